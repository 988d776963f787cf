package experiment

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/trust"
)

const epochLimit = 30 * time.Minute

// Scale asks what one epoch over the same ratings costs a peer as the ring grows.
type Scale struct {
	Seed    uint64
	Peers   []int
	Delay   time.Duration // one way
	Ratings []trust.Rating
	// Progress is told of each ring.
	Progress func(ScaleRow)
}

// ScaleResult is OK if every ring published one machine's digest.
type ScaleResult struct {
	Ratings int        `json:"ratings"`
	Delay   float64    `json:"delay_seconds"`
	Rows    []ScaleRow `json:"rows"`
	OK      bool       `json:"ok"`
}

// ScaleRow is one ring's epoch.
type ScaleRow struct {
	Peers int `json:"peers"`
	// Seconds is the virtual time from a new rating to an epoch that includes it.
	Seconds float64 `json:"seconds"`
	// Bytes and Messages are all that a peer sends in that time, upkeep included.
	Bytes    PerPeer `json:"bytes_sent"`
	Messages PerPeer `json:"messages_sent"`
	// Stored counts the ratings that a peer holds as a manager.
	Stored PerPeer `json:"ratings_stored"`
	Right  bool    `json:"right"`
}

// PerPeer describes a figure that each peer has.
type PerPeer struct {
	Mean float64 `json:"mean"`
	Most int     `json:"most"`
}

func perPeer(figures map[peer.ID]int, peers int) (p PerPeer) {
	var total int
	for _, figure := range figures {
		total, p.Most = total+figure, max(p.Most, figure)
	}
	p.Mean = float64(total) / float64(peers)
	return p
}

// Run makes a ring of each size.
func (s Scale) Run() (ScaleResult, error) {
	result := ScaleResult{Ratings: len(s.Ratings), Delay: s.Delay.Seconds(), OK: true}
	for _, peers := range s.Peers {
		row, err := s.measure(peers)
		if err != nil {
			return result, fmt.Errorf("among %d peers: %w", peers, err)
		}
		s.Progress(row)
		result.Rows, result.OK = append(result.Rows, row), result.OK && row.Right
	}
	return result, nil
}

func (s Scale) measure(peers int) (ScaleRow, error) {
	r, err := Churn{Seed: s.Seed, Peers: peers, Delay: s.Delay, Ratings: s.Ratings, Limit: epochLimit, Progress: func(ChurnEpoch) {}}.start()
	if err != nil {
		return ScaleRow{}, err
	}
	r.ring.net.World.Run(restTime)
	bytes, messages, stored := map[peer.ID]int{}, map[peer.ID]int{}, map[peer.ID]int{}
	r.ring.net.World.Observe = func(m sim.Message) {
		bytes[m.From] += frameBytes(m)
		messages[m.From]++
	}
	epoch, err := r.nextEpoch()
	for _, p := range r.ring.net.Live() {
		for record := range p.Node.Replicas.Records().In(chordadapter.AllKeys()) {
			stored[p.ID] += record.Signed.Len()
		}
	}
	return ScaleRow{peers, epoch.Seconds, perPeer(bytes, peers), perPeer(messages, peers), perPeer(stored, peers), epoch.Right}, err
}
