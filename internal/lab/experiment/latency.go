package experiment

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/simring"
)

const (
	smallestTimed  = 16
	lookupsPerSize = 1000
)

// Latency is how long one size of ring takes to answer.
type Latency struct {
	Peers int `json:"peers"`
	// LookupHops and LookupMs are means over random keys and askers.
	LookupHops    float64 `json:"lookup_hops"`
	MaxLookupHops int     `json:"max_lookup_hops"`
	LookupMs      float64 `json:"lookup_ms"`
	// OnDemandMs is the median time from asking a tree to having its answer.
	OnDemandMs float64 `json:"on_demand_ms"`
}

// LatencyResult follows a ring as it doubles.
type LatencyResult struct {
	DelayMs float64   `json:"delay_ms"`
	Sizes   []Latency `json:"sizes"`
	Paper   string    `json:"paper"`
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// MeasureLatency times lookups and aggregations at each size up to the set-up's.
func MeasureLatency(s Setup) (LatencyResult, error) {
	o, result := newOverlay(s), LatencyResult{DelayMs: milliseconds(s.Delay), Paper: "grows with log n"}
	for size := smallestTimed; len(o.trees) < s.Peers; size *= 2 {
		if err := o.growTo(min(size, s.Peers)); err != nil {
			return result, err
		}
		l := Latency{Peers: len(o.trees)}
		if err := o.timeLookups(&l); err != nil {
			return result, err
		}
		if err := o.timeTrees(&l); err != nil {
			return result, err
		}
		result.Sizes = append(result.Sizes, l)
	}
	return result, nil
}

func (o *overlay) timeLookups(l *Latency) error {
	peers, keys := o.Live(), randomKeys(o.World.Random(), lookupsPerSize)
	askers := make([]*simring.Peer, len(keys))
	for i := range askers {
		askers[i] = o.anyOf(peers)
	}
	hops := map[chordadapter.Key]int{}
	o.onLookup(func(sought chordadapter.Key, _ peer.ID) { hops[sought]++ })
	times, err := o.lookUp(askers, keys)
	o.World.Observe = nil
	if err != nil {
		return err
	}
	for _, key := range keys {
		l.MaxLookupHops = max(l.MaxLookupHops, hops[key])
	}
	l.LookupHops, _ = mean(keys, func(key chordadapter.Key) float64 { return float64(hops[key]) })
	l.LookupMs, _ = mean(times, milliseconds)
	return nil
}

func (o *overlay) timeTrees(l *Latency) error {
	var times []time.Duration
	for _, key := range randomKeys(o.World.Random(), treesPerFigure) {
		start := o.World.Elapsed()
		if err := o.count(o.anyOf(o.Live()), dat.Query{Key: key}); err != nil {
			return err
		}
		times = append(times, o.World.Elapsed()-start)
	}
	l.OnDemandMs = median(times, milliseconds)
	return nil
}
