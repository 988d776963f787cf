// Package node wires a whole peer together on an event loop: the ring, the
// trees, storage and epochs. Real and simulated peers both run it.
//
// Apart from Enrol, everything here is called on the loop and calls back there.
package node
