package p2p

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/multiformats/go-multiaddr"

	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// favourites is how many addresses are taken from the head of a list: one machine's TCP and QUIC.
	favourites      = 2
	favouriteMemory = 1024
	headStart       = 250 * time.Millisecond
)

// dialOrder has a peer's best addresses dialled first. libp2p ignores their order, and tries eight
// at a time for 5 s each, so a dozen that lead nowhere would outlast a call.
type dialOrder struct{ favoured *lru.Cache[string, struct{}] }

func newDialOrder() dialOrder {
	favoured, _ := lru.New[string, struct{}](favouriteMemory) // fails only for a size below 1
	return dialOrder{favoured}
}

// favour also takes the likeliest addresses, since peers of protocol 1.0.0 list theirs in text order.
func (o dialOrder) favour(addrs []string) {
	for _, list := range [][]string{addrs, wire.LikeliestFirst(addrs)} {
		for _, addr := range list[:min(len(list), favourites)] {
			o.favoured.Add(addr, struct{}{})
		}
	}
}

// rank is a network.DialRanker. libp2p skips a delay once all dials before it have failed.
func (o dialOrder) rank(addrs []multiaddr.Multiaddr) []network.AddrDelay {
	var first, rest []multiaddr.Multiaddr
	for _, addr := range addrs {
		if o.favoured.Contains(addr.String()) {
			first = append(first, addr)
		} else {
			rest = append(rest, addr)
		}
	}
	ranked := swarm.DefaultDialRanker(first)
	var wait time.Duration
	for _, dial := range ranked {
		wait = max(wait, dial.Delay+headStart)
	}
	for _, dial := range swarm.DefaultDialRanker(rest) {
		ranked = append(ranked, network.AddrDelay{Addr: dial.Addr, Delay: wait + dial.Delay})
	}
	return ranked
}
