// Package chordadapter is a Chord ring over libp2p identities: probed
// positions, join, stabilisation, lookup, merging and broadcast.
//
// A [Ring] is protocol code with no goroutine or lock of its own. All its
// methods must be called on the event loop that [Env] describes, and it calls
// back on that loop. Programs that only want ratings and scores use package
// peer, which runs the loop for them. Package hostenv has a loop on a libp2p
// host, and package testnet a simulated one, on which the examples run.
//
// A peer can also use the ring without being in it: see [Ring.Observe].
//
// Upkeep follows Pamela Zave's corrected Chord, and broadcast the
// interval-splitting algorithm of El-Ansary, Alima, Brand and Haridi.
package chordadapter
