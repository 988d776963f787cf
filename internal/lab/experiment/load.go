package experiment

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Load describes the messages of one round, without their acknowledgements.
type Load struct {
	MessagesPerPeer float64 `json:"messages_per_peer,omitempty"`
	// Busiest is the most that one peer receives.
	Busiest int `json:"busiest"`
	// Imbalance is Busiest over the mean of the peers that receive any.
	Imbalance float64 `json:"imbalance,omitempty"`
}

// Loads has a Load for each scheme of aggregation.
type Loads struct {
	Centralised Load `json:"centralised"`
	Basic       Load `json:"basic"`
	Balanced    Load `json:"balanced"`
}

// LoadResult gives medians over several keys.
type LoadResult struct {
	Peers int `json:"peers"`
	Loads
	Paper PaperLoad `json:"paper"`
}

// inboxes counts the messages that each peer has received.
type inboxes map[peer.ID]int

// MeasureLoad compares the schemes of aggregation on one ring.
func MeasureLoad(s Setup) (LoadResult, error) {
	result := LoadResult{Peers: s.Peers, Paper: paperLoad()}
	o, err := grownOverlay(s)
	if err != nil {
		return result, err
	}
	keys := randomKeys(o.World.Random(), treesPerFigure)
	for _, scheme := range []struct {
		load  *Load
		round func(chordadapter.Key) (inboxes, error)
	}{
		{&result.Centralised, o.routeToRoot},
		{&result.Basic, func(key chordadapter.Key) (inboxes, error) { return o.secondRound(dat.Query{Key: key, Basic: true}) }},
		{&result.Balanced, func(key chordadapter.Key) (inboxes, error) { return o.secondRound(dat.Query{Key: key}) }},
	} {
		var loads []Load
		for _, key := range keys {
			received, err := scheme.round(key)
			if err != nil {
				return result, err
			}
			loads = append(loads, received.load(s.Peers))
		}
		*scheme.load = medianLoad(loads)
	}
	return result, nil
}

func (in inboxes) load(peers int) (l Load) {
	total := 0
	for _, n := range in {
		total, l.Busiest = total+n, max(l.Busiest, n)
	}
	l.MessagesPerPeer = float64(total) / float64(peers)
	l.Imbalance = float64(l.Busiest*len(in)) / float64(total)
	return l
}

func medianLoad(loads []Load) Load {
	return Load{
		MessagesPerPeer: median(loads, func(l Load) float64 { return l.MessagesPerPeer }),
		Busiest:         median(loads, func(l Load) int { return l.Busiest }),
		Imbalance:       median(loads, func(l Load) float64 { return l.Imbalance }),
	}
}

// routeToRoot is the centralised scheme: each peer's message travels to the
// root by itself, hop by hop, which is what a lookup of the key does.
func (o *overlay) routeToRoot(key chordadapter.Key) (inboxes, error) {
	received, peers := inboxes{}, o.Live()
	o.onLookup(func(sought chordadapter.Key, to peer.ID) {
		if sought == key {
			received[to]++
		}
	})
	_, err := o.lookUp(peers, slices.Repeat([]chordadapter.Key{key}, len(peers)))
	return received, err
}

// secondRound counts a round of continuous mode, whose first is set off by a
// broadcast. The watcher is the root, so that all its messages are the tree's.
func (o *overlay) secondRound(query dat.Query) (received inboxes, err error) {
	peers, rounds := o.Live(), 0
	root := peers[simring.Owner(peers, query.Key)]
	// The argument tells these reports from those of trees that are still winding down.
	query.Reducer, query.Arg = node.CountReducer, []byte(o.World.Elapsed().String())
	received = inboxes{}
	o.onRequest(func(m sim.Message) {
		if rounds == 1 && !wire.Urgent(m.Method) && !reportsOnAnother(m, query) {
			received[m.To]++
		}
	})
	period := time.Second + 100*o.World.Delay
	stop := o.trees[root.ID].Watch(query, period, func(result dat.Result, _ error) {
		if rounds++; !result.Exact {
			err = errUnanswered
		}
	})
	defer stop()
	if !o.World.RunUntil(3*period, func() bool { return rounds == 2 }) {
		err = errUnanswered
	}
	return received, err
}

func reportsOnAnother(m sim.Message, query dat.Query) bool {
	report, err := wire.Decode[pb.Report](m.Body)
	return m.Method == wire.Report && err == nil && !slices.Equal(report.Round.GetArg(), query.Arg)
}
