package node

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
)

// CountReducer is the name under which every node registers a [Counter].
const CountReducer = "node/count"

// Counter has no value of its own: a tree counts its contributors anyway.
type Counter struct{}

// Local implements dat.Reducer.
func (Counter) Local([]byte) ([]byte, error) { return nil, nil }

// Merge implements dat.Reducer.
func (Counter) Merge(_, _, _ []byte) ([]byte, error) { return nil, nil }

// CountPeers counts the ring's members: from the successor list in a small
// ring, and through a tree in a large one.
func (n *Node) CountPeers(timeout time.Duration, done func(int)) {
	size, counted := n.Ring.Size()
	if counted || !n.Ring.Connected() {
		n.env.After(0, func() { done(size) })
		return
	}
	query := dat.Query{Key: chordadapter.KeyOf(CountReducer), Reducer: CountReducer}
	n.Trees.Ask(query, min(timeout, 8*n.Ring.Patience()), func(result dat.Result, err error) {
		if err == nil {
			size = result.Peers
		}
		done(size)
	})
}
