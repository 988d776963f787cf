package chordadapter

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// maxAddrs is how many of a member's addresses are kept, sent and saved.
const maxAddrs = 12

// firstAddrs cuts a list that has its best addresses first.
func firstAddrs(addrs []string) []string { return addrs[:min(len(addrs), maxAddrs)] }

// refreshAddrs takes up this peer's present addresses. Their order changes when one first works,
// so it is called whenever a new neighbour may have connected.
func (r *Ring) refreshAddrs() { r.self.Addrs = firstAddrs(r.env.Addrs()) }

// workedFor tells which addresses of a peer have worked, if the Env knows.
func (r *Ring) workedFor(id peer.ID) func(addr string) bool {
	env, ok := r.env.(interface{ HasWorked(peer.ID, string) bool })
	return func(addr string) bool { return ok && env.HasWorked(id, addr) }
}

// inOrderOf puts first those addresses that an earlier list has, in its order.
func inOrderOf(earlier, addrs []string) []string {
	kept := slices.DeleteFunc(slices.Clone(earlier), func(addr string) bool { return !slices.Contains(addrs, addr) })
	added := slices.DeleteFunc(slices.Clone(addrs), func(addr string) bool { return slices.Contains(earlier, addr) })
	return append(kept, added...)
}
