//go:build linux

package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// traffic reads how many bytes of frames a peer has "sent" or "received" since it started.
func (r *ring) traffic(m member, direction string) (bytes float64, _ error) {
	c, err := r.connect(m)
	if err != nil {
		return 0, err
	}
	defer c.client.CloseIdleConnections()
	metrics, err := c.fetch(http.MethodGet, "/metrics", "")
	if err != nil {
		return 0, err
	}
	series := fmt.Sprintf("powerring_traffic_bytes_total{direction=%q}", direction)
	_, value, _ := strings.Cut(string(metrics), series)
	if _, err := fmt.Sscan(value, &bytes); err != nil {
		return 0, fmt.Errorf("a peer's metrics have no %s: %w", series, err)
	}
	return bytes, nil
}

// sent describes the bytes that the peers have sent, upkeep included.
type sent struct{ mean, busiest float64 }

func (r *ring) sentDuring(work func() error) (sent, error) {
	bytes := make([]float64, len(r.peers))
	add := func(sign float64) error {
		for i, m := range r.peers {
			total, err := r.traffic(m, "sent")
			if err != nil {
				return err
			}
			bytes[i] += sign * total
		}
		return nil
	}
	if err := add(-1); err != nil {
		return sent{}, err
	}
	if err := work(); err != nil {
		return sent{}, err
	}
	err := add(1)
	s := sent{busiest: slices.Max(bytes)}
	for _, b := range bytes {
		s.mean += b / float64(len(bytes))
	}
	return s, err
}
