package audit

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/columns"
	"github.com/powerring/powerring/internal/scoring/publish"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// maxFindings is how many wrong subjects an audit lists for each signer.
const maxFindings = 10

// Recomputed is an epoch as its records give it.
type Recomputed struct {
	Input
	Outcome checkpoint.Outcome
	Table   checkpoint.Table
	// earlierRule is set if only the seat rule of the first release gives the published digest.
	earlierRule bool
}

// recompute runs off the loop.
func recompute(in Input) Recomputed {
	solve := func(rule arith.SeatRule) Recomputed {
		outcome, whole, _ := checkpoint.OutcomeOf(new(columns.Columns).Solve(in.Records, in.Charter, rule))
		return Recomputed{Input: in, Outcome: outcome, Table: checkpoint.Table{}.With(whole)}
	}
	if in.Epoch.Epoch == 0 {
		return Recomputed{Input: in}
	}
	r := solve(arith.RuleFor(len(in.Charter.Params.Anchors)))
	if in.Epoch.Signed == nil && r.Outcome.Digest != in.Epoch.Digest {
		if earlier := solve(arith.AnyPositive); earlier.Outcome.Digest == in.Epoch.Digest {
			earlier.earlierRule = true
			return earlier
		}
	}
	return r
}

func (a *Auditor) recompute(in Input, done func(Recomputed)) {
	var r Recomputed
	a.env.Work(loop.Size{Items: int(in.Epoch.Ratings)}, func() { r = recompute(in) }, func() { done(r) })
}

// Recompute computes the served epoch on this peer, from the ratings as they are now if its own are not to be had.
func (a *Auditor) Recompute(timeout time.Duration, done func(Recomputed, error)) (cancel func()) {
	return read(a, false, timeout, func(in Input, _ loop.Deadline, finish func(Recomputed)) { a.recompute(in, finish) }, done)
}

// Audit computes the served epoch on this peer, and checks the checkpoint and every manager's copy of the results.
func (a *Auditor) Audit(timeout time.Duration, done func(trust.Audit, error)) (cancel func()) {
	return read(a, true, timeout, func(in Input, deadline loop.Deadline, finish func(trust.Audit)) {
		var truth Recomputed
		var liars []peer.ID
		// The managers are asked meanwhile, since they keep an epoch only for seconds after the next.
		both := loop.Join(2, func(error) {
			if signed := in.Epoch.Signed; signed != nil && !truth.right() {
				a.publisher.Discredit(func(id peer.ID) bool { return slices.Contains(signed.Signers, id) })
			}
			a.published(truth, deadline, func(published []checkpoint.Leaf) { finish(report(truth, published, liars, a.publisher.Culprits())) })
		})
		a.recompute(in, func(r Recomputed) {
			truth = r
			both(nil)
		})
		if in.Epoch.Signed == nil {
			both(nil)
			return
		}
		a.results.Liars(in.Epoch, loop.NewDeadline(a.env, deadline.Left()/2), func(found []peer.ID) {
			liars = found
			both(nil)
		})
	}, done)
}

// right reports whether the epoch is what its records give.
func (r Recomputed) right() bool {
	if r.Epoch.Signed == nil {
		return r.Outcome.Digest == r.Epoch.Digest
	}
	return r.Outcome == r.Epoch.Outcome
}

// published gets as many of a wrong epoch's figures as it can.
func (a *Auditor) published(r Recomputed, deadline loop.Deadline, done func([]checkpoint.Leaf)) {
	if r.right() || r.Epoch.Signed == nil {
		done(r.Epoch.Leaves)
		return
	}
	all := chordadapter.AllKeys()
	a.results.Read(r.Epoch, all, loop.NewDeadline(a.env, deadline.Left()/2), func(t checkpoint.Table) { done(t.Leaves(all)) })
}

func report(r Recomputed, published []checkpoint.Leaf, liars []peer.ID, culprits []publish.Culprit) trust.Audit {
	described := r.Epoch.Describe()
	audit := trust.Audit{
		Epoch: described.Epoch, Complete: described.Complete, Digest: described.Digest, Recomputed: r.Outcome.Digest.Digest(),
		Records: r.Records.Len(), Ratings: int(r.Outcome.Ratings), Subjects: int(r.Outcome.Subjects), EarlierSeatRule: r.earlierRule,
		Mismatches: []trust.Mismatch{}, AtFault: []string{},
	}
	convict := func(id peer.ID, subject, cause string) {
		audit.Mismatches = append(audit.Mismatches, trust.Mismatch{Subject: subject, Manager: id.String(), Certain: true, Cause: cause})
		audit.AtFault = append(audit.AtFault, id.String())
	}
	for _, id := range r.forgers {
		convict(id, "", "it passed on a record whose signature or signer is not valid")
	}
	for _, id := range liars {
		convict(id, "", "its copy of the figures is not the one that the scorers signed")
	}
	for _, c := range culprits {
		if !r.Charter.IsBanned(c.ID) {
			convict(c.ID, "", c.Cause())
		}
	}
	var wrong []string
	for _, leaf := range published {
		if truth, _ := r.Table.Find(leaf.Subject); truth != leaf && !r.right() {
			wrong = append(wrong, leaf.Subject)
		}
	}
	audit.WrongSubjects = len(wrong)
	const miscomputed = "it signed figures that the epoch's ratings do not give"
	switch {
	case r.right():
	case r.Epoch.Signed == nil:
		audit.Mismatches = append(audit.Mismatches, trust.Mismatch{Cause: "the figures are not those that the ratings give"})
	default:
		for _, id := range r.Epoch.Signed.Signers {
			if len(wrong) == 0 { // a count or a hash is wrong, or the figures are out of reach
				convict(id, "", miscomputed)
			}
			for _, subject := range wrong[:min(len(wrong), maxFindings)] {
				convict(id, subject, miscomputed)
			}
		}
	}
	slices.Sort(audit.AtFault)
	audit.AtFault = slices.Compact(audit.AtFault)
	audit.OK = len(audit.Mismatches) == 0
	return audit
}
