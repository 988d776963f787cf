package cheat

import (
	"slices"

	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/trust"
)

// Miscompute has a peer score with settings of its own, until the charter next changes.
func Miscompute(n *node.Node, change func(*trust.Params)) {
	private := *n.Charter()
	private.Params.Anchors = slices.Clone(private.Params.Anchors)
	change(&private.Params)
	n.Epochs.SetCharter(&private)
}
