// Package search groups the parts of the Distributed Digest Trie, which finds peers by a range of values.
//
//	trie    the protocol
//	sketch  small summaries of the values in a subtree
package search
