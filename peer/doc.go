// Package peer runs a powerring peer inside a program.
//
// [New] founds a network or joins one. The peer then stores its share of the
// ratings and computes its share of the scores until [Peer.Close].
//
// It makes a libp2p host of its own, or runs on the caller's with [Host]. Each of
// the main jobs is one call: [Peer.Rate], [Peer.Top], [Peer.Score], and [Peer.Watch]
// for new epochs. [Peer.CachedScore] is for code that must not wait, such as
// gossipsub's scoring.
//
// Calls that take a context block, and may be made from any goroutine. Where the
// context has no deadline, queries give up after 30 seconds and all else after
// 10 minutes.
package peer
