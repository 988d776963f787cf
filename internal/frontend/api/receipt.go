package api

import (
	"slices"

	"github.com/powerring/powerring/peer"
)

// Receipt is the answer of POST /v1/ratings.
type Receipt struct {
	// Submitted counts ratings.
	Submitted int `json:"submitted"`
	// Copies is the fewest that any of them has, and Unchanged counts those that lost to a newer one.
	Copies    int            `json:"copies"`
	Unchanged int            `json:"unchanged"`
	Warnings  []peer.Warning `json:"warnings"`
}

// RecordsReceipt is the answer of POST /v1/records.
type RecordsReceipt struct {
	Receipt
	RecordCounts
}

// RecordCounts counts the records that were stored, and those of banned peers and removed issuers.
type RecordCounts struct {
	Records int `json:"records"`
	Skipped int `json:"skipped"`
}

func receiptOf(submitted int, r peer.Receipt) Receipt {
	return Receipt{Submitted: submitted, Copies: r.Copies, Unchanged: r.Unchanged, Warnings: r.Warnings}
}

// add takes in the receipt of another request. It keeps one warning of each kind, and prefers
// those of the request with the fewest copies.
func (r *Receipt) add(other Receipt) {
	r.Submitted += other.Submitted
	r.Unchanged += other.Unchanged
	fewer := other.Copies > 0 && (r.Copies == 0 || other.Copies < r.Copies)
	if fewer {
		r.Copies = other.Copies
	}
	for _, w := range other.Warnings {
		i := slices.IndexFunc(r.Warnings, func(kept peer.Warning) bool { return kept.Kind == w.Kind })
		if i < 0 {
			r.Warnings = append(r.Warnings, w)
		} else if fewer {
			r.Warnings[i] = w
		}
	}
}
