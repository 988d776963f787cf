package aggregate

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
)

// rootFinderName is part of the wire protocol.
const rootFinderName = "application/find"

// rootLocator finds the position of a peer that a query has chosen as its root.
type rootLocator struct {
	env   loop.Scheduler
	ring  *chordadapter.Ring
	trees *dat.Trees
}

// findKey gives the key of a query's tree. For a chosen root, that is the root's position.
func (l rootLocator) findKey(query Query, timeout time.Duration, done func(chordadapter.Key, error)) {
	if key, known := l.knownKey(query); known {
		l.env.After(0, func() { done(key, nil) })
		return
	}
	deadline := loop.NewDeadline(l.env, timeout)
	find := dat.Query{Key: chordadapter.KeyOf(string(query.Root)), Reducer: rootFinderName, Arg: []byte(query.Root)}
	l.trees.Ask(find, min(TreeTimeout(l.ring, 0), timeout), func(result dat.Result, _ error) {
		m, malformed := l.ring.DecodeMember(result.Value)
		pause := l.ring.Patience()
		left := deadline.Left() - pause
		switch {
		case malformed == nil && m.ID == query.Root:
			done(m.Position, nil)
		case result.Exact:
			done(0, errkind.Mark(errkind.ErrNotFound, fmt.Errorf("the root %s is not a member of the ring now: choose another, or a key", query.Root)))
		case left > 0:
			l.env.After(pause, func() { l.findKey(query, left, done) })
		default:
			done(0, errkind.Timeout("the root %s was not found in time: try again when the ring has settled", query.Root))
		}
	})
}

// knownKey gives the key if that needs no message.
func (l rootLocator) knownKey(query Query) (key chordadapter.Key, known bool) {
	if query.Root == "" {
		return query.Key, true
	}
	members := l.ring.Links()
	if !l.ring.IsClient() {
		members = append(members, l.ring.Self())
	}
	for _, m := range members {
		if m.ID == query.Root {
			return m.Position, true
		}
	}
	return 0, false
}

// rootFinder is a reducer whose argument is a peer ID. Only that peer contributes, with its position.
type rootFinder struct{ ring *chordadapter.Ring }

func (f rootFinder) Local(sought []byte) ([]byte, error) {
	if self := f.ring.Self(); self.ID == peer.ID(sought) {
		return self.Encode(), nil
	}
	return nil, nil
}

func (rootFinder) Merge(_, a, b []byte) ([]byte, error) {
	if len(a) > 0 {
		return a, nil
	}
	return b, nil
}

func (rootFinder) Finished(_, value []byte) bool { return len(value) > 0 }
