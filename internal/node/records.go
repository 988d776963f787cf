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
// is submitted if any other is invalid. A time in the future only gets a warning,
// because an export may have one, and nobody but its signer could change it.
func (n *Node) SubmitRecords(records []*trust.Record, copies int, timeout time.Duration, done func(Receipt, error)) {
	c, now := n.charter, n.env.Now()
	deadline := loop.NewDeadline(n.env, timeout)
	var counting, skipped []*trust.Record
	var ratings int
	for _, record := range records {
		ratings += record.Len()
	}
	workWithin(n.env, deadline, loop.Size{Items: ratings, Signatures: len(records)}, func() error {
		forged := trust.VerifyAll(c.Network, records)
		for i, record := range records {
			switch err := cmp.Or(forged[i], c.MaySign(record.Signer(), record.Rater())); {
			case err == nil:
				counting = append(counting, record)
			case errors.Is(err, errkind.ErrNotAllowed) && c.MayHaveSigned(record.Signer(), record.Rater()) == nil:
				skipped = append(skipped, record)
			default:
				return errkind.Mark(errkind.ErrInvalid, fmt.Errorf("record %d, of %q: %w", i+1, record.Rater(), err))
			}
		}
		return nil
	}, func(failure error) {
		if failure != nil {
			done(Receipt{}, failure)
			return
		}
		n.Replicas.Submit(counting, replica.Terms{Copies: copies, AnyTime: true}, deadline.Left(), func(stored replica.Stored, err error) {
			if err == nil && stored.Copies > 0 {
				n.Epochs.Submitted()
			}
			receipt := n.receipt(stored.Copies)
			receipt.Skipped = skipped
			receipt.Unchanged = len(stored.Outranked)
			receipt.Warnings = append(receipt.Warnings, warnOfFuture(counting, now)...)
			done(receipt, err)
		})
	})
}
