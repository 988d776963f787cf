package experiment

import (
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	forestPeriod = 10 * time.Second
	forestWindow = 2 * forestPeriod
	// forestExpiry outlasts the rounds that a watch orders.
	forestExpiry = 17 * forestPeriod
)

// ForestResult is what many watched trees cost together.
type ForestResult struct {
	Peers int `json:"peers"`
	Trees int `json:"trees"`
	// Right counts the trees whose last sum was complete and right.
	Right int `json:"right"`
	// Roots counts the peers that are the root of some tree.
	Roots       int `json:"roots"`
	MostAtARoot int `json:"most_trees_at_a_root"`
	// The windows are before the watches, during them, and once their trees have expired.
	Before ForestWindow `json:"before"`
	During ForestWindow `json:"during"`
	After  ForestWindow `json:"after"`
}

// ForestWindow counts the requests of 20 seconds.
type ForestWindow struct {
	// Values are the requests that ask for values or carry them, and Upkeep all others.
	Values int `json:"values"`
	Upkeep int `json:"upkeep"`
}

// Forest has random peers watch the sums of so many attributes, each once in ten seconds.
func Forest(s Setup, trees int) (ForestResult, error) {
	result := ForestResult{Peers: s.Peers, Trees: trees}
	net, err := simnet.Found(s.Seed, charter.DefaultSettings())
	if err == nil {
		err = wholeRing(net, s)
	}
	if err != nil {
		return result, err
	}
	world, roots := net.World, map[uint64]peer.ID{}
	result.Before = countWindow(world, roots)
	right, stops := make([]bool, trees), []func(){}
	for i := range trees {
		name, want := fmt.Sprint("attribute ", i), float64(i*s.Peers)
		for _, p := range net.Peers {
			err = errors.Join(err, p.Node.Attributes.SetTransient(name, float64(i)))
		}
		watcher := net.Peers[world.Random().IntN(s.Peers)].Node.Attributes
		stop, failed := watcher.Watch(attribute.Query{Function: "sum", Name: name}, forestPeriod, func(a attribute.Answer) { right[i] = a.Complete && *a.Value == want })
		if err = errors.Join(err, failed); err != nil {
			return result, err
		}
		stops = append(stops, stop)
		world.Run(forestPeriod / time.Duration(trees))
	}
	world.Run(forestPeriod / 2)
	result.During = countWindow(world, roots)
	for i, stop := range stops {
		if stop(); right[i] {
			result.Right++
		}
	}
	world.Run(forestExpiry)
	result.After = countWindow(world, map[uint64]peer.ID{})
	rooted := map[peer.ID]int{}
	for _, root := range roots {
		rooted[root]++
		result.Roots, result.MostAtARoot = len(rooted), max(result.MostAtARoot, rooted[root])
	}
	return result, nil
}

// countWindow also notes which peer answers for each watch.
func countWindow(world *sim.World, roots map[uint64]peer.ID) (w ForestWindow) {
	world.Observe = func(m sim.Message) {
		switch {
		case m.Reply:
		case m.Method == wire.Report:
			if report, err := wire.Decode[pb.Report](m.Body); err == nil && isRoot(report.Round, m.To) {
				roots[report.Round.Id] = m.To
			}
			w.Values++
		case m.Method == wire.Collect || m.Method == wire.Broadcast:
			w.Values++
		default:
			w.Upkeep++
		}
	}
	world.Run(forestWindow)
	world.Observe = nil
	return w
}

func isRoot(round *pb.Round, id peer.ID) bool {
	root, err := wire.Decode[pb.Member](round.GetRoot())
	return err == nil && peer.ID(root.Id) == id
}
