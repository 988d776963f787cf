package node

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// SubmitRecords stores records that others have signed for this network. It
// skips, and returns, those whose signer has since been removed or banned. Nothing
// is submitted if any other is invalid.
func (n *Node) SubmitRecords(records []*trust.Record, copies int, timeout time.Duration, done func(Receipt, error)) {
	c, now := n.charter, n.env.Now()
	deadline := loop.NewDeadline(n.env, timeout)
	var counting, skipped []*trust.Record
	var failure error
	var ratings int
	for _, record := range records {
		ratings += record.Len()
	}
	ended := n.Epochs.Submitting(ratings)
	n.env.Work(loop.Size{Items: ratings, Signatures: len(records)}, func() {
		forged := trust.VerifyAll(c.Network, records)
		for i, record := range records {
			switch err := cmp.Or(forged[i], replica.CheckSubmitted(record, c, now)); {
			case err == nil:
				counting = append(counting, record)
			case errors.Is(err, errkind.ErrNotAllowed) && c.MayHaveSigned(record.Signer(), record.Rater()) == nil:
				skipped = append(skipped, record)
			default:
				failure = errkind.Mark(errkind.ErrInvalid, fmt.Errorf("record %d, of %q: %w", i+1, record.Rater(), err))
				return
			}
		}
	}, func() {
		if failure != nil {
			ended()
			done(Receipt{}, failure)
			return
		}
		n.Replicas.Submit(counting, copies, deadline.Left(), func(stored replica.Stored, err error) {
			ended()
			receipt := n.receipt(stored.Copies)
			receipt.Skipped = skipped
			done(receipt, err)
		})
	})
}
