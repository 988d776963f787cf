package epoch

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// inputPatience, in units of the ring's patience, is how long part of an epoch's
// input may be nowhere to be found before the epoch is given up.
const inputPatience = 16

// input is this peer's part of the records that an epoch scores. It only grows:
// a key's records are fixed by its owner's seal, or copied from one who has them.
type input struct {
	replica.Holding
	run      *run
	backfill *replica.Backfill
	sealing  bool
	sealed   chordadapter.Keys // by this peer
}

func newInput(r *run) *input {
	in := &input{run: r}
	in.backfill = replica.NewBackfill(r.env, r.ring, inputPatience, in.missing, in.fetch, r.loadRows)
	return in
}

// frozen serves an epoch's input to other managers, and to audits.
func (e *Engine) frozen(nonce uint64) replica.Holding {
	if e.run != nil && e.run.step.Id.Nonce == nonce {
		return e.run.input.Holding
	}
	return e.inputOf(e.lease(func(a *archive) bool { return a.summary.Id.GetNonce() == nonce }))
}

func (in *input) missing() chordadapter.Keys {
	missing := in.run.ring.Managed().Minus(in.Held)
	if in.run.step.Phase == pb.Phase_PHASE_SEAL {
		return missing.Minus(in.run.ring.Owned())
	}
	return missing
}

func (in *input) fetch(from chordadapter.Member, keys chordadapter.Keys, done func()) {
	in.run.replicas.PullFrozen(from, in.run.step.Id.Nonce, keys, func(part replica.Holding, err error) {
		if err == nil {
			in.Holding = in.With(part)
		}
		done()
	})
}

// seal freezes the owned keys, once their records are all here or known to be
// lost. If that is not yet so, the next poll tries again.
func (in *input) seal() {
	r := in.run
	keys := r.ring.Owned().Minus(in.Held)
	if in.sealing || keys.Empty() || !r.replicas.Full().Union(r.replicas.Lost()).Covers(keys) {
		return
	}
	in.sealing = true
	prepared := loop.Join(2, func(err error) {
		in.sealing = false
		if err == nil && r.step.Phase == pb.Phase_PHASE_SEAL {
			keys = keys.Intersect(r.ring.Owned())
			in.sealed = in.sealed.Union(keys)
			in.Holding = in.With(replica.Holding{Records: r.replicas.Records(), Held: keys, Full: r.replicas.Full()})
		}
	})
	r.replicas.Reconcile(keys, prepared)
	// An acceptance holds for one epoch, or it would hide a later loss of the same keys.
	if accepted := r.charter.AcceptedLoss.Intersect(keys); !accepted.Empty() && r.served.summary.Charter != r.charter.Stamp {
		r.replicas.AcceptLoss(accepted, prepared)
	} else {
		prepared(nil)
	}
}
