// Package p2p is the event loop's real back end: one goroutine for the protocol
// code, and calls multiplexed on kept libp2p streams.
//
// A peer opens two streams, or lanes, to each peer that it calls: one for the
// ring's upkeep and one for everything else, so that a ping does not
// queue behind bulk data in the stream. Package pacer keeps the queues below that short.
// Each stream starts with a proof of the network's secret and then carries
// length-prefixed frames: calls one way and their replies the other.
package p2p
