package node

import "github.com/powerring/powerring/trust"

// Receipt says what became of a submission.
type Receipt struct {
	// Copies is the fewest disks that any of the ratings is known to be on, or 0 if there was none.
	Copies int
	// Unchanged counts the ratings that lost to a newer one.
	Unchanged int
	// Skipped are the records whose signer has since been removed or banned.
	Skipped  []*trust.Record
	Warnings []Warning
}

// receipt warns if there are fewer copies than the network promises.
func (n *Node) receipt(copies int) Receipt {
	r := Receipt{Copies: copies}
	if copies > 0 && copies < n.Replicas.Promised() {
		r.Warnings = []Warning{{fewCopies, n.describeCopies(copies)}}
	}
	return r
}
