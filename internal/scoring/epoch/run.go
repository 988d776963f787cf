package epoch

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	walks = 2
	// rememberedPolls is how far back a poll can be named as the proof.
	rememberedPolls = 64
	// abandonedAfter is how long without a poll a peer keeps walking.
	abandonedAfter = time.Minute
)

// run is this peer's part in an unfinished epoch.
type run struct {
	*Engine
	step          *pb.Step
	began, polled time.Time

	input    *input
	rows     *rows // of the owned keys, as they were when it was built
	building bool
	walks    [walks]*walk
	reports  []report
	staged   *results // of the latest settle step
	election *results // the first walk's, once the second has settled
	evidence [walks]*evidence
}

// report remembers which share answered a poll. If that poll turns out to have
// proven the fixed point, the share's figures are final: one that has taken
// more since was sent it by a cheat, and is not staged.
type report struct {
	poll    uint64
	share   *share
	changes uint64
}

// outdated reports whether this peer has passed a step, or cannot take it.
func (e *Engine) outdated(step *pb.Step) bool {
	return step.GetId().GetNonce() == 0 || step.Walk >= walks || step.Charter != e.charter.Stamp ||
		compareIDs(step.Id, e.served.summary.Id) <= 0 || e.run != nil && compareSteps(step, e.run.step) < 0
}

// follow brings this peer to a step of the announcer's, unless it has passed it.
func (e *Engine) follow(step *pb.Step) {
	if e.outdated(step) {
		return
	}
	if e.run == nil || compareIDs(step.Id, e.run.step.Id) > 0 {
		e.endRun()
		e.run = &run{Engine: e, step: step, began: e.env.Now()}
		e.run.input = newInput(e.run)
	}
	e.run.step, e.run.polled = step, e.env.Now()
	e.run.advance()
}

func (e *Engine) endRun() {
	r := e.run
	if r == nil {
		return
	}
	e.run = nil
	r.input.backfill.Stop()
	r.stopWalksBefore(walks)
	if r.staged != nil {
		r.staged.backfill.Stop()
	}
}

func (r *run) polledRecently() bool { return r.env.Now().Sub(r.polled) < abandonedAfter }

// advance does whatever the step and the ring now call for. It is idempotent.
func (r *run) advance() {
	r.input.backfill.Wake()
	r.stopWalksBefore(r.step.Walk)
	switch r.step.Phase {
	case pb.Phase_PHASE_SEAL:
		r.input.seal()
	case pb.Phase_PHASE_WALK:
		r.loadRows()
		r.walk(r.step.Walk).refit()
	case pb.Phase_PHASE_SETTLE:
		r.settle()
	}
}

func (r *run) walk(index uint32) *walk {
	if r.walks[index] == nil {
		r.walks[index] = newWalk(r, index)
	}
	return r.walks[index]
}

func (r *run) stopWalksBefore(index uint32) {
	for i, w := range r.walks[:index] {
		if w != nil {
			w.stop()
			r.walks[i], r.reports = nil, nil
		}
	}
}

// loadRows prepares the rows of the owned keys, as soon as their input is here.
func (r *run) loadRows() {
	owned := r.ring.Owned()
	if r.run != r || r.building || r.rows != nil && r.rows.keys.Equal(owned) || !r.input.Held.Covers(owned) {
		return
	}
	r.building = true
	records, c, nonce := r.input.Records, r.charter, r.step.Id.Nonce
	var built *rows
	r.env.Work(records.Size(owned), func() { built = buildRows(records, owned, c, nonce) }, func() {
		r.building, r.rows = false, built
		if r.run == r {
			r.advance()
		}
	})
}

func (r *run) remember(poll uint64, s *share) {
	r.reports = append(r.reports[max(len(r.reports)+1-rememberedPolls, 0):], report{poll, s, s.changes})
}

// settle stages the results of the step's table: the proven share's from here,
// and the other managed keys' from their owners.
func (r *run) settle() {
	if r.staged == nil || r.staged.id != r.step.Table {
		if r.staged != nil {
			r.staged.backfill.Stop()
		}
		if r.staged != nil && r.staged.id == r.step.Election {
			r.election = r.staged
		}
		r.staged = r.newResults(r.step.Table, &table{})
		kept := &evidence{table: r.step.Table, owners: r.owners()}
		r.evidence[r.step.Walk] = kept
		if i := slices.IndexFunc(r.reports, func(p report) bool { return p.poll == r.step.Table && p.changes == p.share.changes }); i >= 0 {
			proven := r.reports[i].share
			kept.keep(proven)
			r.staged.add(proven.keys, proven.entries(), r.staged.backfill.Wake)
		}
	}
	r.staged.backfill.Wake()
}
