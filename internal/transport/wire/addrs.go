package wire

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/multiformats/go-multiaddr"
)

const (
	maxAddrs = 32
	// maxSorted bounds the work on a list that another peer sent.
	maxSorted = 256
)

// Dialable keeps those of a peer's addresses that are well-formed, for a user to see.
func Dialable(addrs []string) []string {
	return slices.DeleteFunc(slices.Clone(Shortlist(addrs, maxAddrs, func(string) bool { return false })), func(text string) bool {
		_, err := multiaddr.NewMultiaddr(text)
		return err != nil
	})
}

// Shortlist cuts a list to n addresses: those that have worked, and then the likeliest.
// A list that is short enough keeps its order, as its peer knows best.
func Shortlist(addrs []string, n int, worked func(addr string) bool) []string {
	if len(addrs) <= n {
		return addrs
	}
	return slices.Clone(Prefer(LikeliestFirst(addrs[:min(len(addrs), maxSorted)]), worked)[:n])
}

// Prefer returns the preferred addresses and then the others, each in their old order.
func Prefer(addrs []string, preferred func(addr string) bool) []string {
	var first, rest []string
	for _, addr := range addrs {
		if preferred(addr) {
			first = append(first, addr)
		} else {
			rest = append(rest, addr)
		}
	}
	return append(first, rest...)
}

// reach guesses from an address alone who can dial it, from the most to the fewest.
type reach int

const (
	public reach = iota
	private
	// gateway is the first address of a private subnet, which a machine takes on each of its container bridges.
	gateway
	linkLocal
	loopback
	reaches
)

// LikeliestFirst orders addresses by how likely another machine is to reach them. Equals keep their order.
func LikeliestFirst(addrs []string) []string {
	var groups [reaches][]string
	for _, addr := range addrs {
		r := reachOf(IP(addr))
		groups[r] = append(groups[r], addr)
	}
	return slices.Concat(groups[:]...)
}

func reachOf(ip netip.Addr) reach {
	switch {
	case ip.IsLoopback():
		return loopback
	case ip.IsLinkLocalUnicast():
		return linkLocal
	case ip.IsPrivate() && ip.As16()[15] == 1:
		return gateway
	case ip.IsPrivate():
		return private
	default:
		return public
	}
}

// IP returns the IP with which a multiaddress starts. It is invalid for a DNS name.
func IP(addr string) netip.Addr {
	_, rest, _ := strings.Cut(strings.TrimPrefix(addr, "/"), "/")
	text, _, _ := strings.Cut(rest, "/")
	ip, _ := netip.ParseAddr(text)
	return ip.Unmap()
}
