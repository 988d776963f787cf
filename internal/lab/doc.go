// Package lab groups what tests and measures the product. A running peer uses none of it.
//
//	sim         the event loop on a virtual clock
//	simring     bare rings in the simulator
//	simpagoda   Pagodas on those rings
//	simnet      whole nodes in the simulator
//	scenario    the steps that tests of scoring take on those nodes
//	realnet     whole nodes on libp2p, under observation
//	chaos       random faults, with checkers of the product's promises
//	cheat       peers that lie
//	padding     bytes added to keys and signatures
//	experiment  the papers' experiments, and our own
//	results     tables of what chaos and experiment found
//	bench       speed and memory of real processes
//	sample      generated ratings
//	demo        the command `demo`
package lab
