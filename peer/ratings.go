package peer

import (
	"context"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/node"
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
// A peer that is alone succeeds with one copy: [Peer.Store] tells, and can refuse that.
// A client that cannot reach the managers keeps the ratings, and gives [ErrUndelivered].
func (p *Peer) Submit(ctx context.Context, ratings ...trust.Rating) error {
	_, err := p.Store(ctx, Submission{Ratings: ratings})
	return err
}

// SubmitRecords stores records that are already signed for this network, such as
// an [Export]'s. Any peer may. It skips, and returns, those of banned peers and
// removed issuers. If any other is invalid, none is submitted.
func (p *Peer) SubmitRecords(ctx context.Context, records ...*trust.Record) (skipped []*trust.Record, _ error) {
	receipt, err := p.Store(ctx, Submission{Records: records})
	return receipt.Skipped, err
}

// Submission is what [Peer.Store] stores: either ratings or records.
type Submission struct {
	// Ratings are signed by this peer, as by [Peer.Submit].
	Ratings []trust.Rating
	// Records are signed already, as for [Peer.SubmitRecords].
	Records []*trust.Record
	// Copies, if set, makes Store fail rather than succeed with fewer. The most is the network's [Replicas].
	Copies int
}

// Receipt says what became of a [Submission].
type Receipt struct {
	// Copies is the fewest disks that any of the ratings is known to be on. The other managers
	// get theirs soon after. It is 0 if there was nothing to store.
	Copies int
	// Unchanged counts the ratings that lost to a newer one, and so change nothing.
	Unchanged int
	// Skipped are the records of banned peers and removed issuers.
	Skipped []*trust.Record
	// Warnings has one of the kind "few_copies" if Copies is less than a majority of the network's [Replicas],
	// and one of the kind "clock" if a signed record is dated in the future.
	Warnings []Warning
}

// Store is [Peer.Submit] or [Peer.SubmitRecords] with a receipt. If the ring has too few
// members for the copies demanded, the error is of the kind [ErrUnavailable].
func (p *Peer) Store(ctx context.Context, s Submission) (Receipt, error) {
	if len(s.Ratings) > 0 && len(s.Records) > 0 {
		return Receipt{}, errkind.Invalid("the submission has both ratings and records: store them in two calls")
	}
	ratings, records := slices.Clone(s.Ratings), slices.Clone(s.Records) // the work may outlive a cancelled call
	r, err := awaitUnlessBanned(ctx, p, writeTimeout, func(timeout time.Duration, done func(node.Receipt, error)) {
		if len(records) > 0 {
			p.node.SubmitRecords(records, s.Copies, timeout, done)
		} else {
			p.node.Submit(ratings, s.Copies, timeout, done)
		}
	})
	if err != nil {
		return Receipt{}, err
	}
	return Receipt{Copies: r.Copies, Unchanged: r.Unchanged, Skipped: r.Skipped, Warnings: warningsOf(r.Warnings)}, nil
}

// Wait returns once every peer that answers serves scores that include all ratings that any
// peer had acknowledged before the call. If they already do, it returns at once. If its time
// runs out, the error says how far behind the scores are, and why. On a client it includes the ratings that
// it has kept. It does not wait for other clients.
func (p *Peer) Wait(ctx context.Context) error {
	_, err := awaitCancellable(ctx, p, writeTimeout, func(timeout time.Duration, done func(struct{}, error)) func() {
		return p.node.Wait(timeout, func(err error) { done(struct{}{}, err) })
	})
	return err
}
