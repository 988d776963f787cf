// Package node wires a whole peer together on an event loop: the ring, the
// trees, storage and epochs. Real and simulated peers both run it.
//
//	role      decides whether the peer is a member or a client
//	gateway   a member's service to clients
//	follower  a client's contact with its gateways
//
// Apart from Enrol, everything here is called on the loop and calls back there.
package node
