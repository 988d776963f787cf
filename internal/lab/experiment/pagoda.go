package experiment

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/kv"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	smallestPagoda = 12
	measuredJoins  = 20
	keysPerPeer    = 10
)

// PagodaResult has Pagodas of rising size, whose bandwidths range from 1 MB/s to 1 GB/s.
type PagodaResult struct {
	Sizes []PagodaSize `json:"sizes"`
	// Congestion is in the largest.
	Congestion []Congestion `json:"congestion"`
}

// PagodaSize describes one Pagoda.
type PagodaSize struct {
	Peers int `json:"peers"`
	// FormingSeconds is from the first use until both invariants hold for all peers.
	FormingSeconds float64 `json:"forming_seconds"`
	Levels         int     `json:"levels"`
	MaxDegree      int     `json:"max_degree"`
	// These are the hops of a stream between two peers.
	MeanRoute float64 `json:"mean_route"`
	MaxRoute  int     `json:"max_route"`
	// These are means for a peer that joins alone. Requests leave out those that are only repeated.
	JoinRequests float64 `json:"join_requests"`
	JoinSwaps    float64 `json:"join_swaps"`
	// MaxData is the most copies of values at one peer, over the mean. Storing is the share of peers with any.
	MaxData float64 `json:"max_data_over_mean"`
	Storing float64 `json:"share_storing"`
}

// pagodaNet is a ring with a Pagoda, its values and its streams.
type pagodaNet struct {
	*simpagoda.Net
	setup   Setup
	stores  map[peer.ID]*kv.Store
	streams map[peer.ID]*multicast.Streams
	opened  int
}

// Pagoda measures Pagodas of the set-up's size and of a quarter as many peers, down to a dozen.
// It fails if any breaks an invariant at rest, loses a value or alters a stream.
func Pagoda(s Setup) (result PagodaResult, _ error) {
	for peers := s.Peers; peers == s.Peers || peers >= smallestPagoda; peers /= 4 {
		t := newPagodaNet(s)
		size := PagodaSize{Peers: peers}
		for _, step := range []func(*PagodaSize) error{t.form, t.measureJoins, t.measureShape, t.measureRoutes, t.measureData} {
			if err := step(&size); err != nil {
				return result, err
			}
		}
		result.Sizes = slices.Insert(result.Sizes, 0, size)
		if peers < s.Peers {
			continue
		}
		for _, streams := range slices.Compact([]int{1, max(peers/receiversPerStream, 1)}) {
			congestion, err := t.measureCongestion(streams)
			if err != nil {
				return result, err
			}
			result.Congestion = append(result.Congestion, congestion)
		}
	}
	return result, nil
}

func newPagodaNet(s Setup) *pagodaNet {
	t := &pagodaNet{Net: simpagoda.New(s.Seed), setup: s, stores: map[peer.ID]*kv.Store{}, streams: map[peer.ID]*multicast.Streams{}}
	t.World.Bandwidth = sim.Unlimited // congestion is worked out from the bytes that each peer sends
	t.World.Delay = s.Delay
	t.OnBoot = func(p *simpagoda.Peer) {
		t.stores[p.ID] = kv.New(p.Host, p.Ring, p.Pagoda)
		t.streams[p.ID] = multicast.New(multicast.Parts{Env: p.Host, Ring: p.Ring, Pagoda: p.Pagoda, Key: p.Key, Refused: &refusal.Tally{}})
	}
	return t
}

// form leaves the last peers out, whose joins are measured.
func (t *pagodaNet) form(size *PagodaSize) error {
	t.Add()
	if err := t.setup.grow(t.World, 1, size.Peers-min(measuredJoins, size.Peers/2), func() { t.Add() }, t.Net.Net.Settle); err != nil {
		return err
	}
	began := t.World.Elapsed()
	err := t.Form()
	size.FormingSeconds = (t.World.Elapsed() - began).Seconds()
	return err
}

func (t *pagodaNet) measureJoins(size *PagodaSize) error {
	type edge struct {
		from, to peer.ID
		method   uint8
	}
	last := map[edge]string{}
	requests := 0
	swaps := 0
	t.World.Observe = func(m sim.Message) {
		switch e := (edge{m.From, m.To, m.Method}); {
		case m.Reply && m.Method == wire.Swap && len(m.Body) > 1:
			swaps++
		case m.Reply || m.Method < wire.Describe || m.Method > wire.Register:
		case m.Method == wire.Hello:
			hello, _ := wire.Decode[pb.Hello](m.Body) // a peer has encoded it
			if news := fmt.Sprint(hello.From.Vertex, hello.From.Version, hello.To); last[e] != news {
				requests++
				last[e] = news
			}
		case len(m.Body) == 0 || last[e] != string(m.Body):
			requests++
			last[e] = string(m.Body)
		}
	}
	t.World.Run(2 * pagoda.Period)
	joins := float64(size.Peers - len(t.Peers))
	requests = 0
	swaps = 0
	for len(t.Peers) < size.Peers {
		t.Add()
		if err := errors.Join(t.Net.Net.Settle(settleLimit), t.Settle(settleLimit)); err != nil {
			return err
		}
	}
	t.World.Run(2 * pagoda.Period)
	size.JoinRequests = float64(requests) / joins
	size.JoinSwaps = float64(swaps) / joins
	t.World.Observe = nil
	return nil
}

func (t *pagodaNet) measureShape(size *PagodaSize) error {
	for _, p := range t.Peers {
		view := p.Pagoda.View()
		size.Levels = max(size.Levels, view.Vertex.Level()+1)
		size.MaxDegree = max(size.MaxDegree, len(view.Neighbours))
	}
	return t.Check()
}

func (t *pagodaNet) measureData(size *PagodaSize) (err error) {
	pending := keysPerPeer * size.Peers
	for i := range pending {
		t.stores[t.Peers[i%size.Peers].ID].Put(fmt.Sprint("key ", i), []byte{1}, askLimit, func(failure error) {
			pending--
			err = errors.Join(err, failure)
		})
	}
	t.World.RunUntil(askLimit+time.Second, func() bool { return pending == 0 })
	total := 0
	most := 0
	storing := 0
	for _, s := range t.stores {
		total += s.Len()
		most = max(most, s.Len())
		storing += min(s.Len(), 1)
	}
	if want := kv.Copies * keysPerPeer * size.Peers; err == nil && total != want {
		return fmt.Errorf("the peers keep %d copies of values, and should keep %d", total, want)
	}
	size.MaxData = float64(most*size.Peers) / float64(total)
	size.Storing = float64(storing) / float64(size.Peers)
	return err
}
