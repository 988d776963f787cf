package epoch

import (
	"errors"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const progressReducer = "epoch/progress"

// progress is the reducer of the announcer's polls.
type progress struct{ engine *Engine }

func (p progress) Local(arg []byte) ([]byte, error) {
	poll, err := wire.Decode[pb.Poll](arg)
	if err != nil {
		return nil, err
	}
	if p.engine.outdated(poll.Step) {
		return nil, errors.New("that epoch is over")
	}
	if !p.engine.takeStep(poll.Step) {
		return wire.Encode(&pb.Progress{Waiting: 1}), nil
	}
	r := p.engine.run
	switch r.step.Phase {
	case pb.Phase_PHASE_SEAL:
		return wire.Encode(r.sealProgress()), nil
	case pb.Phase_PHASE_WALK:
		return wire.Encode(r.walkProgress(poll.Id)), nil
	case pb.Phase_PHASE_SETTLE:
		return wire.Encode(r.settleProgress()), nil
	}
	return nil, errors.New("unknown phase")
}

func (r *run) sealProgress() *pb.Progress {
	owned, managed := r.ring.Owned(), r.ring.Managed()
	if !r.input.Held.Covers(managed) {
		return &pb.Progress{Waiting: 1}
	}
	return &pb.Progress{
		Input:  ledger.Digest(r.input.Records.In(owned)).Bytes(),
		Copies: ledger.Digest(r.input.Records.In(managed)).Bytes(),
		Lost:   owned.Minus(r.input.Full).Bounds(),
		Far:    count(r.calmTrip >= nearTrip),
	}
}

func (r *run) walkProgress(poll uint64) *pb.Progress {
	s := r.walk(r.step.Walk).share
	if s.rows == nil {
		return &pb.Progress{Waiting: 1, Stuck: r.stuck(r.input.backfill.Unobtainable())}
	}
	if !s.atRest() {
		return &pb.Progress{Waiting: 1}
	}
	r.remember(poll, s)
	sums := s.checksums()
	return &pb.Progress{Input: s.rows.input.Bytes(), Ratings: s.rows.ratings, Implied: sums.implied, Held: sums.held, Subjects: uint64(len(s.subjects))}
}

func (r *run) settleProgress() *pb.Progress {
	if !r.staged.table.held.Covers(r.ring.Managed()) {
		return &pb.Progress{Waiting: 1, Stuck: r.stuck(r.staged.backfill.Unobtainable())}
	}
	owned := r.staged.table.totals(r.ring.Owned())
	return &pb.Progress{
		Input: owned.input.Bytes(), Output: owned.output.Bytes(), Total: owned.value,
		Copies: r.staged.table.totals(r.ring.Managed()).output.Bytes(),
	}
}

// stuck leaves it to each key's owner to say that it cannot be had.
func (r *run) stuck(unobtainable chordadapter.Keys) uint64 {
	return count(!unobtainable.Intersect(r.ring.Owned()).Empty())
}

func count(condition bool) uint64 {
	if condition {
		return 1
	}
	return 0
}

func (progress) Merge(_, a, b []byte) ([]byte, error) {
	return wire.Merge(a, b, func(x, y *pb.Progress) *pb.Progress {
		add := func(a, b []byte) []byte { return arith.SumOf(a).Plus(arith.SumOf(b)).Bytes() }
		return &pb.Progress{
			Waiting: x.Waiting + y.Waiting, Stuck: x.Stuck + y.Stuck, Far: x.Far + y.Far,
			Input: add(x.Input, y.Input), Output: add(x.Output, y.Output), Copies: add(x.Copies, y.Copies),
			Lost:    chordadapter.KeysFrom(x.Lost).Union(chordadapter.KeysFrom(y.Lost)).Bounds(),
			Implied: x.Implied + y.Implied, Held: x.Held + y.Held,
			Subjects: x.Subjects + y.Subjects, Ratings: x.Ratings + y.Ratings, Total: x.Total + y.Total,
		}
	})
}
