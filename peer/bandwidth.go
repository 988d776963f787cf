package peer

import (
	"fmt"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/services/pagoda"
)

// Bandwidth says how many bytes a second the peer can send, and receive, for streams. Peers
// with more relay more. The default is 100 MB/s.
func Bandwidth(bytesPerSecond int64) Option {
	return func(c *config) error {
		c.bandwidth = byterate.Rate(bytesPerSecond)
		return checkBandwidth(c.bandwidth)
	}
}

// SetBandwidth changes the [Bandwidth] of a running peer, which then moves to its new place.
func (p *Peer) SetBandwidth(bytesPerSecond int64) error {
	if err := checkBandwidth(byterate.Rate(bytesPerSecond)); err != nil {
		return err
	}
	return p.onLoop(func() { p.node.Pagoda.SetBandwidth(byterate.Rate(bytesPerSecond)) })
}

func checkBandwidth(bandwidth byterate.Rate) error {
	if err := bandwidth.Check(); err != nil {
		return fmt.Errorf("the bandwidth %w", err)
	}
	return nil
}

// PagodaStatus is a peer's place in the overlay that carries streams and values.
type PagodaStatus struct {
	// Level is 0 for the strongest peer. No peer has a weaker one above it for long.
	Level int `json:"level"`
	// Neighbours are at most 18.
	Neighbours []ID `json:"neighbours"`
	// Unproven is true while the peer is placed as the weakest, because other peers have a
	// positive score and it has none.
	Unproven bool `json:"unproven"`
	// Reserved is how many bytes a second it has promised to send to others.
	Reserved int64 `json:"reserved"`
	// Sending has the names of the streams that it is the source of.
	Sending []string `json:"sending"`
	// Values counts the copies that it keeps for [Peer.Put].
	Values int `json:"values"`
}

func (p *Peer) pagodaStatus() *PagodaStatus {
	view := p.node.Pagoda.View()
	if view == nil {
		return nil
	}
	s := &PagodaStatus{
		Level: view.Vertex.Level(), Neighbours: []ID{}, Unproven: view.Weight == pagoda.Weakest,
		Reserved: int64(p.node.Streams.Reserved()), Sending: p.node.Streams.Sending(), Values: p.node.KV.Len(),
	}
	for _, n := range view.Neighbours {
		s.Neighbours = append(s.Neighbours, n.ID)
	}
	return s
}
