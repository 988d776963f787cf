package wire

import (
	"slices"

	"github.com/multiformats/go-multiaddr"
)

const maxAddrs = 32

// Dialable keeps those of a peer's addresses that are well-formed, for a user to see.
func Dialable(addrs []string) []string {
	return slices.DeleteFunc(slices.Clone(addrs[:min(len(addrs), maxAddrs)]), func(text string) bool {
		_, err := multiaddr.NewMultiaddr(text)
		return err != nil
	})
}
