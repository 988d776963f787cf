package chordadapter

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
)

// Find finds a member by its ID. It sends nothing if this peer knows that member
// or all members. Otherwise it looks up the positions that the ID allows.
// The member may be down but not yet evicted.
func (r *Ring) Find(id peer.ID, timeout time.Duration, done func(Member, bool)) {
	known := slices.Concat(r.links(), r.predecessors)
	if r.joined {
		known = append(known, r.self)
	}
	if member, found := withID(known, id); found || r.roster() != nil {
		r.env.After(0, func() { done(member, found) })
		return
	}
	candidates := make([]Key, slots)
	for slot := range candidates {
		candidates[slot] = position(r.config.Network, id, uint32(slot))
	}
	deadline := loop.NewDeadline(r.env, timeout)
	var once loop.Once
	loop.Each(candidates, locatesAtOnce, func(key Key, next func()) {
		if once.Done() {
			return
		}
		r.lookUp(key, deadline.Left(), func(near neighbourhood, _ error) {
			if member, found := withID(near.chain(), id); found {
				once.Do(func() { done(member, true) })
			}
			next()
		})
	}, func() { once.Do(func() { done(Member{}, false) }) })
}

func withID(members []Member, id peer.ID) (Member, bool) {
	i := slices.IndexFunc(members, func(m Member) bool { return m.ID == id })
	if i < 0 {
		return Member{}, false
	}
	return members[i], true
}
