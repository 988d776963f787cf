// Package peer runs a powerring peer inside a program.
//
// [New] founds a network or joins one. The peer then stores its share of the
// ratings and of the scores until [Peer.Close]. One that the others cannot dial, as behind NAT,
// stores no share and takes part as a client: see [Role].
//
// A subject is whatever is rated: a peer, or any other name. Its managers are the
// three peers that hold its ratings and score. A few peers, the scorers, compute the scores
// and sign them. Scores come in numbered epochs, one soon after each change. The founder
// signs the network's settings, its charter, and names the issuers: peers that may also
// sign for raters which are not peers.
//
// A peer makes a libp2p host of its own, or runs on the caller's with [Host]. Each of
// the main jobs is one call: [Peer.Rate], [Peer.Top], [Peer.Score], and [Peer.Watch]
// for new epochs. [Peer.CachedScore] is for code that must not wait, such as
// gossipsub's scoring. [Peer.Prove] gives a score with a proof that needs no peer to check.
//
// The same ring serves applications. [Peer.Aggregate] sums up the numbers that peers
// [Peer.Publish], and [Peer.Reduce] runs a [Reducer] of the application's own. [Peer.Route]
// takes a message to a key's owner, and [Peer.Broadcast] to all peers or some. [Peer.Find]
// lists peers whose number or score is in a range.
//
// Bulk data flows through the strongest peers: see [Peer.SendStream], [Peer.ReceiveStream]
// and [Mirror]. The same overlay keeps values by key, for [Peer.Put] and [Peer.Get].
//
// Calls that take a context block, and may be made from any goroutine. Where the
// context has no deadline, queries give up after 30 seconds and all else after
// 10 minutes. A stream lasts for as long as its context.
package peer
