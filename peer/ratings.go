package peer

import (
	"context"
	"slices"
	"time"

	"github.com/powerring/powerring/trust"
)

// Rate submits this peer's rating of a subject, replacing its earlier one.
// A positive value is praise, a negative one a complaint, and zero withdraws.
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

// Wait returns once every peer serves scores that include all ratings that any
// peer had acknowledged before the call. If they already do, it returns at once.
func (p *Peer) Wait(ctx context.Context) error {
	cancel := func() {} // touched only on the loop
	defer p.env.Post(func() { cancel() })
	return awaitError(ctx, p, writeTimeout, func(timeout time.Duration, done func(error)) {
		cancel = p.node.Epochs.Wait(timeout, done)
	})
}
