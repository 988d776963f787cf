// Package transport groups what carries a request from one peer to another.
//
//	loop     the event loop that all protocol code runs on, and its helpers
//	p2p      that loop on libp2p
//	wire     method numbers, and typed calls
//	pb       the protobuf messages
//	guard    bans, and each sender's budget
//	refusal  counts of what was refused
package transport
