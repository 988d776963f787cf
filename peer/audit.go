package peer

import (
	"context"
	"iter"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

// Audit fetches the latest epoch's records, verifies every signature, computes the
// scores on this peer and compares them with every manager's copy and with what the
// scorers signed. A finding is no error: see the result's OK. All the network's records
// are in this peer's memory meanwhile.
func (p *Peer) Audit(ctx context.Context) (trust.Audit, error) {
	return awaitOrCancel(ctx, p, writeTimeout, p.node.Epochs.Audit)
}

// Export is the input of one epoch.
type Export struct {
	Epoch uint64
	// Complete is false if the epoch lacked some ratings, or some that it had were withheld.
	Complete bool
	// Digest is the one that the ring has published.
	Digest string
	// Charter is the one under which the epoch ran.
	Charter Charter

	input epoch.Export
}

// Export fetches the records that the latest epoch scored, and verifies their
// signatures. Call [Peer.Wait] first to include all that have been acknowledged.
func (p *Peer) Export(ctx context.Context) (Export, error) {
	x, err := awaitOrCancel(ctx, p, writeTimeout, p.node.Epochs.Export)
	if err != nil {
		return Export{}, err
	}
	return Export{Epoch: x.Epoch.Epoch, Complete: x.Epoch.Complete, Digest: x.Epoch.Digest, Charter: describeCharter(x.Charter), input: x}, nil
}

// Ratings yields those that count, a rater's at a time. From them and the
// charter's Params, [trust.Rank] gives the digest.
func (x Export) Ratings() iter.Seq[trust.Rating] {
	return func(yield func(trust.Rating) bool) {
		for _, records := range x.input.Records.ByRater(chordadapter.AllKeys()) {
			for _, rating := range ledger.Counting(records, x.input.Charter) {
				if !yield(rating) {
					return
				}
			}
		}
	}
}

// Records yields the signed records, for [Peer.SubmitRecords]. They also hold
// withdrawals, and the ratings of banned peers and removed issuers.
func (x Export) Records() iter.Seq[*trust.Record] {
	return func(yield func(*trust.Record) bool) {
		for record := range x.input.Records.In(chordadapter.AllKeys()) {
			if !yield(record.Signed) {
				return
			}
		}
	}
}
