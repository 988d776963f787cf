package p2p

import (
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"golang.org/x/time/rate"
)

// redialMemory is how many failed dials, and how many sites, are remembered.
const redialMemory = 1024

// redials paces the dials to peers whose last dial failed. libp2p counts each dial against the
// rate of new connections with that site. Calls to a dead peer would use that rate up, and so
// shut out the site's other peers, the dead one when it returns, and the host's other protocols.
type redials struct {
	rate  rate.Limit
	burst int

	mu      sync.Mutex
	failed  *simplelru.LRU[dialTarget, error]
	budgets *simplelru.LRU[site, *rate.Limiter]
}

// dialTarget includes the peer's best address, so that a new one is tried at once.
type dialTarget struct {
	id   peer.ID
	addr string
}

// newRedials takes half of a host's rate and burst of new connections with one site.
func newRedials(hostRate rate.Limit, hostBurst int) *redials {
	r := &redials{rate: hostRate / 2, burst: hostBurst / 2}
	r.failed, _ = simplelru.NewLRU[dialTarget, error](redialMemory, nil) // fails only for a size below 1
	r.budgets, _ = simplelru.NewLRU[site, *rate.Limiter](redialMemory, nil)
	return r
}

// admit returns the last dial's error if it is too soon for another. The site of the best
// address pays for each of the known addresses that lie there.
func (r *redials) admit(id peer.ID, best multiaddr.Multiaddr, known []multiaddr.Multiaddr, now time.Time) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	cause, failed := r.failed.Get(dialTarget{id, best.String()})
	if !failed || manet.IsIPLoopback(best) { // libp2p does not limit loopback
		return nil
	}
	at := siteOf(best)
	budget, ok := r.budgets.Get(at)
	if !ok {
		budget = rate.NewLimiter(r.rate, r.burst)
		r.budgets.Add(at, budget)
	}
	there := slices.DeleteFunc(slices.Clone(known), func(addr multiaddr.Multiaddr) bool { return siteOf(addr) != at })
	if budget.AllowN(now, min(len(there), r.burst)) {
		return nil
	}
	return cause
}

// note records the outcome of a dial.
func (r *redials) note(id peer.ID, best multiaddr.Multiaddr, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	target := dialTarget{id, best.String()}
	if err == nil {
		r.failed.Remove(target)
	} else {
		r.failed.Add(target, err)
	}
}
