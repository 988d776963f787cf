package peer

import (
	"context"
	"time"

	"github.com/powerring/powerring/internal/node"
)

// Ring is a picture of the ring and of the trees that rank its subjects.
type Ring struct {
	// Members are those that answered, at most 1,024, in the order of their positions.
	Members []Member `json:"members"`
	Trees   []Tree   `json:"trees"`
	// Peers counts the answers, listed or not.
	Peers int `json:"peers"`
	// Complete is true if every member is listed. It is false for some seconds after one has died.
	Complete bool `json:"complete"`
}

// Member is a peer on the ring.
type Member struct {
	ID ID `json:"peer_id"`
	// Position is 16 hex digits.
	Position string `json:"position"`
}

// Tree is one aggregation tree.
type Tree struct {
	// Key is 16 hex digits. The root is the first live member at or after it.
	Key   string `json:"key"`
	Root  ID     `json:"root"`
	Edges []Edge `json:"edges"`
}

// Edge leads from a member to the one that it reports to.
type Edge struct {
	Child  ID `json:"child"`
	Parent ID `json:"parent"`
}

// Ring asks every member for its position and its parents.
func (p *Peer) Ring(ctx context.Context) (Ring, error) {
	return awaitUnlessBanned(ctx, p, queryTimeout, func(timeout time.Duration, done func(Ring, error)) {
		p.node.Chart(timeout, func(chart node.Chart, err error) { done(describeRing(chart), err) })
	})
}

func describeRing(chart node.Chart) Ring {
	ring := Ring{Members: []Member{}, Peers: chart.Peers, Complete: chart.Complete}
	for i, root := range chart.Roots {
		ring.Trees = append(ring.Trees, Tree{Key: chart.Keys[i].String(), Root: root.ID, Edges: []Edge{}})
	}
	for _, m := range chart.Members {
		ring.Members = append(ring.Members, Member{m.ID, m.Position.String()})
		for i, parent := range m.Parents {
			if parent != "" {
				ring.Trees[i].Edges = append(ring.Trees[i].Edges, Edge{m.ID, parent})
			}
		}
	}
	return ring
}
