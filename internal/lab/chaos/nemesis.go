package chaos

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/simnet"
)

const (
	meanFaultGap = 4 * time.Second
	// calmGap lets replication settle between the faults of a calm run.
	calmGap = 3 * time.Second
)

// nemesis injects faults, and undoes each after a while.
type nemesis struct {
	*run
	injected map[string]int
	healed   bool
	repairs  []*repair
	// taken are the peers that some fault has, or has had for good.
	taken map[*simnet.Peer]bool
	cuts  map[*repair]func(from, to peer.ID) bool
	// moves bounds the new addresses and destructions, as a peer that knows no
	// valid address cannot be expected to find the ring.
	moves     int
	destroyed bool
	watchers  map[*call]func()
}

type repair struct {
	name string
	undo func() // nil once done
	// longest, if set, is how long the fault may last.
	longest time.Duration
}

func newNemesis(r *run) *nemesis {
	n := &nemesis{
		run: r, injected: map[string]int{}, taken: map[*simnet.Peer]bool{}, moves: r.Peers / 3,
		cuts: map[*repair]func(from, to peer.ID) bool{}, watchers: map[*call]func(){},
	}
	r.net.World.Blocked = func(from, to peer.ID) bool {
		for _, blocks := range n.cuts {
			if blocks(from, to) {
				return true
			}
		}
		return false
	}
	return n
}

// onChange runs f after each repair until the call has ended.
func (n *nemesis) onChange(c *call, f func()) { n.watchers[c] = f }

func (n *nemesis) changed() {
	maps.DeleteFunc(n.watchers, func(c *call, _ func()) bool { return c.finished != 0 })
	for _, f := range n.watchers {
		f()
	}
}

func (n *nemesis) schedule() {
	n.net.World.After(time.Duration(n.random.Int64N(int64(2*meanFaultGap))), func() {
		switch {
		case n.healed:
		case !n.history.calm:
			n.inject(pick(n.random, kinds...))
			n.schedule()
		case slices.ContainsFunc(n.repairs, func(r *repair) bool { return r.undo != nil }) || n.net.CheckRing() != nil:
			n.schedule()
		default:
			n.net.World.After(calmGap, func() {
				n.inject(pick(n.random, kinds[:calmKinds]...))
				n.schedule()
			})
		}
	})
}

func (n *nemesis) inject(k kind) {
	free := slices.DeleteFunc(n.net.ByPosition(), func(p *simnet.Peer) bool { return n.taken[p] })
	if n.healed || len(free) == 0 {
		return
	}
	// The list starts anywhere, and stays in the ring's order.
	start := n.random.IntN(len(free))
	r := &repair{name: k.name}
	if r.undo = k.inject(n, slices.Concat(free[start:], free[:start]), r); r.undo == nil {
		return
	}
	n.injected[k.name]++
	n.repairs = append(n.repairs, r)
	n.changed()
	longest := cmp.Or(r.longest, pick(n.random, time.Second, 8*time.Second, 30*time.Second))
	n.net.World.After(time.Duration(n.random.Int64N(int64(longest))), func() { n.mend(r) })
}

func (n *nemesis) mend(r *repair) {
	if undo := r.undo; undo != nil {
		r.undo = nil
		n.narrate("end of: %s", r.name)
		undo()
		n.changed()
	}
}

func (n *nemesis) heal() {
	n.healed = true
	for _, r := range n.repairs {
		n.mend(r)
	}
	n.narrate("healed")
}

// take applies a fault to peers, and returns what gives them back.
func (n *nemesis) take(r *repair, peers []*simnet.Peer, apply, undo func(*simnet.Peer)) func() {
	n.narrate("%s: peers %v", r.name, n.numbers(peers))
	for _, p := range peers {
		n.taken[p] = true
		apply(p)
	}
	return func() {
		for _, p := range peers {
			delete(n.taken, p)
			undo(p)
		}
	}
}

func (n *nemesis) numbers(peers []*simnet.Peer) []int {
	numbers := make([]int, len(peers))
	for i, p := range peers {
		numbers[i] = slices.Index(n.net.Peers, p)
	}
	return numbers
}

// destroy loses a peer and its disk for good.
func (n *nemesis) destroy(p *simnet.Peer) {
	n.narrate("destroyed: peer %d", slices.Index(n.net.Peers, p))
	n.taken[p] = true
	p.Destroy()
}

// destroyNeighbours takes two of the three managers of some range.
func (n *nemesis) destroyNeighbours() bool {
	ring := n.net.ByPosition()
	if len(ring) < 3 {
		return false
	}
	start := n.random.IntN(len(ring))
	for i := range ring {
		// Nothing but the founder could replace a named scorer.
		if first, second := ring[(start+i)%len(ring)], ring[(start+i+1)%len(ring)]; !slices.Contains(n.named, first) && !slices.Contains(n.named, second) {
			n.destroy(first)
			n.destroy(second)
			return true
		}
	}
	return false
}
