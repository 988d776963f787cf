package peer

import (
	"context"
	"slices"
	"time"

	"github.com/powerring/powerring/trust"
)

// Rate submits this peer's rating of a subject, replacing its earlier one.
// A positive value is praise, a negative one a complaint, and zero withdraws.
// To rate a peer, give the String of its [ID].
func (p *Peer) Rate(ctx context.Context, subject string, value float64) error {
	return p.Submit(ctx, trust.Rating{Subject: subject, Value: value})
}

// Submit signs ratings and returns once a majority of each rater's managers have
// them on disk. A rating with no rater is this peer's own; only an issuer may
// name a rater that is not a peer. If any rating is invalid, none is submitted.
// After other errors some may be stored, and it is safe to submit all again.
func (p *Peer) Submit(ctx context.Context, ratings ...trust.Rating) error {
	ratings = slices.Clone(ratings) // the work may outlive a cancelled call
	return awaitError(ctx, p, writeTimeout, func(timeout time.Duration, done func(error)) {
		p.node.Submit(ratings, timeout, done)
	})
}

// SubmitRecords stores records that are already signed for this network, such as
// an [Export]'s. Any peer may. It skips, and returns, those of banned peers and
// removed issuers. If any other is invalid, none is submitted.
func (p *Peer) SubmitRecords(ctx context.Context, records ...*trust.Record) (skipped []*trust.Record, _ error) {
	records = slices.Clone(records)
	return awaitAsMember(ctx, p, writeTimeout, func(timeout time.Duration, done func([]*trust.Record, error)) {
		p.node.SubmitRecords(records, timeout, done)
	})
}

// Wait returns once every peer serves scores that include all ratings that any
// peer had acknowledged before the call. If they already do, it returns at once.
func (p *Peer) Wait(ctx context.Context) error {
	_, err := awaitOrCancel(ctx, p, writeTimeout, func(timeout time.Duration, done func(struct{}, error)) func() {
		return p.node.Epochs.Wait(timeout, func(err error) { done(struct{}{}, err) })
	})
	return err
}
