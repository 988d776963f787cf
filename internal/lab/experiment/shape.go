package experiment

import (
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"
)

// Shape describes a tree, or the medians of several.
type Shape struct {
	MaxChildren int `json:"max_children"`
	// MeanChildren is over the peers that have any.
	MeanChildren float64 `json:"mean_children"`
	// Height counts edges.
	Height int `json:"height"`
	// WorstChildren is the most in any of the trees.
	WorstChildren int `json:"worst_children"`
}

// Shapes has a Shape for each way of routing.
type Shapes struct {
	Basic    Shape `json:"basic"`
	Balanced Shape `json:"balanced"`
}

// tree is whom each peer but the root sent its report to.
type tree map[peer.ID]peer.ID

// forest has the trees of the same keys under each way of routing.
type forest struct{ basic, balanced []tree }

// check fails unless the reports form one tree over the given number of peers.
func (t tree) check(peers int) error {
	if len(t) != peers-1 || t.shape().Height >= peers {
		return fmt.Errorf("the reports of %d peers do not form a tree over %d", len(t), peers)
	}
	return nil
}

func (t tree) shape() (s Shape) {
	children := map[peer.ID]int{}
	for child, parent := range t {
		children[parent]++
		s.MaxChildren = max(s.MaxChildren, children[parent])
		depth := 0
		for at := child; t[at] != "" && depth <= len(t); at = t[at] {
			depth++
		}
		s.Height = max(s.Height, depth)
	}
	s.MeanChildren = float64(len(t)) / float64(max(len(children), 1))
	return s
}

func (f forest) shapes() Shapes { return Shapes{medianShape(f.basic), medianShape(f.balanced)} }

func medianShape(trees []tree) Shape {
	shapes, worst := make([]Shape, len(trees)), 0
	for i, t := range trees {
		shapes[i] = t.shape()
		worst = max(worst, shapes[i].MaxChildren)
	}
	return Shape{
		MaxChildren:   median(shapes, func(s Shape) int { return s.MaxChildren }),
		MeanChildren:  median(shapes, func(s Shape) float64 { return s.MeanChildren }),
		Height:        median(shapes, func(s Shape) int { return s.Height }),
		WorstChildren: worst,
	}
}
