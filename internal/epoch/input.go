package epoch

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/replica"
)

// inputPatience, in units of the ring's patience, is how long part of an epoch's
// input may be nowhere to be found before the epoch is given up.
const inputPatience = 16

// input is this peer's part of the records that an epoch scores. It only grows:
// a key's records are fixed by its owner's seal, or copied from one who has them.
type input struct {
	replica.Holding
	run     *run
	filler  *replica.Filler
	sealing bool
}

func newInput(r *run) *input {
	in := &input{run: r}
	in.filler = replica.NewFiller(r.env, r.ring, inputPatience, in.missing, in.fetch, r.loadRows)
	return in
}

// frozen serves the running epoch's input to other managers.
func (e *Engine) frozen(nonce uint64) replica.Holding {
	if e.run == nil || e.run.step.Id.Nonce != nonce {
		return replica.Holding{}
	}
	return e.run.input.Holding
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
			in.add(part)
		}
		done()
	})
}

func (in *input) add(part replica.Holding) {
	keys := part.Held.Minus(in.Held)
	in.Records = in.Records.With(part.Records.In(keys))
	in.Held = in.Held.Union(keys)
	in.Full = in.Full.Union(part.Full.Intersect(keys))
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
	r.replicas.Reconcile(keys, func(err error) {
		in.sealing = false
		if err == nil && r.step.Phase == pb.Phase_PHASE_SEAL {
			in.add(replica.Holding{Records: r.replicas.Records(), Held: keys.Intersect(r.ring.Owned()), Full: r.replicas.Full()})
		}
	})
}
