package aggregate

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/base/errkind"
)

const rootFinderName = "application/find"

// findKey gives the key of a query's tree, which for a chosen root is its position.
func (a *Aggregator) findKey(query Query, timeout time.Duration, done func(chordadapter.Key, error)) {
	key, known := query.Key, query.Root == ""
	if !known {
		for _, m := range append(a.ring.Links(), a.ring.Self()) {
			if m.ID == query.Root {
				key, known = m.Position, true
			}
		}
	}
	if known {
		a.env.After(0, func() { done(key, nil) })
		return
	}
	find, deadline := dat.Query{Key: chordadapter.KeyOf(string(query.Root)), Reducer: rootFinderName, Arg: []byte(query.Root)}, a.env.Now().Add(timeout)
	a.trees.Ask(find, min(TreeTimeout(a.ring, 0), timeout), func(result dat.Result, _ error) {
		m, malformed := a.ring.DecodeMember(result.Value)
		switch left := deadline.Sub(a.env.Now()) - a.ring.Patience(); {
		case malformed == nil && m.ID == query.Root:
			done(m.Position, nil)
		case result.Exact:
			done(0, errkind.Mark(errkind.ErrNotFound, fmt.Errorf("the root %s is not a member of the ring now: choose another, or a key", query.Root)))
		case left > 0:
			a.env.After(a.ring.Patience(), func() { a.findKey(query, left, done) })
		default:
			done(0, errkind.Timeout("the root %s was not found in time: try again when the ring has settled", query.Root))
		}
	})
}

// rootFinder is the reducer to which only the peer that is sought contributes.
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
