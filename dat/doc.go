// Package dat aggregates values over a Chord ring through distributed
// aggregation trees (Cai and Hwang).
//
// A tree is named by a key. Its root is the key's successor, and each peer's
// parent follows from its fingers, so no message maintains a tree. A request
// spreads by broadcast and the replies climb the tree, merged at every level by
// a [Reducer].
//
// Like package chordadapter, this is protocol code for one event loop: call it
// only on that loop. Package hostenv has one for a real network.
package dat
