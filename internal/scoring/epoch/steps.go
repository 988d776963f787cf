package epoch

import (
	"bytes"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// How the announcer moves an epoch from step to step.

const (
	// summaryEntries are broadcast with each epoch, which makes the common
	// query a local read.
	summaryEntries = 100
	// walkStall is several resends of the largest share that a peer should hold.
	walkStall = 2 * time.Minute
	// copyStall is how long replicas may disagree, as they seem to while
	// news of a join is still on its way.
	copyStall = 5 * time.Second
)

// stallWatch tells for how long polls have been saying the same.
type stallWatch struct {
	last  *pb.Progress
	since time.Time
}

func (w *stallWatch) unchangedFor(p *pb.Progress, now time.Time) time.Duration {
	if !proto.Equal(p, w.last) {
		w.last, w.since = p, now
	}
	return now.Sub(w.since)
}

// judge acts on a poll that counted every peer exactly once, and reports
// whether that ended the step.
func (a *announcer) judge(poll uint64, p *pb.Progress, peers int) (ended bool) {
	phase, unchanged := a.step.Phase, a.watch.unchangedFor(p, a.env.Now())
	agree := func(digest []byte) bool {
		return arith.SumOf(p.Copies) == arith.SumOf(digest).Times(min(a.charter.Replicas, peers))
	}
	switch {
	case p.Stuck > 0:
		a.fallBack("data was lost with its managers")
	case p.Waiting > 0:
		return false
	case phase != pb.Phase_PHASE_SEAL && !bytes.Equal(p.Input, a.step.Input):
		a.fallBack("a range was sealed twice")
	case phase == pb.Phase_PHASE_SEAL && agree(p.Input):
		// One distant peer makes three that have a distant neighbour. Fewer have only been busy.
		near := p.Far < uint64(min(peers, 3))
		a.next(func(s *pb.Step) { s.Phase, s.Input, s.Lost, s.Near = pb.Phase_PHASE_WALK, p.Input, p.Lost, near })
	case phase == pb.Phase_PHASE_WALK && p.Implied == p.Held:
		a.proven(poll, p)
	case phase == pb.Phase_PHASE_SETTLE && agree(p.Output):
		a.settled(p)
	case unchanged > walkStall || phase != pb.Phase_PHASE_WALK && unchanged > copyStall:
		a.fallBack("managers disagree")
	default:
		return false
	}
	return true
}

func (a *announcer) next(change func(*pb.Step)) {
	step := proto.CloneOf(a.step)
	step.Serial++
	change(step)
	log.Debugw("next step", "epoch", step.Id.Number, "phase", step.Phase, "walk", step.Walk)
	a.drive(step)
}

// fallBack goes back as little as it can: lost results are proven again from
// the walk, and only lost or disputed input costs the epoch.
func (a *announcer) fallBack(reason string) {
	log.Infow("an epoch falls back a step", "epoch", a.step.Id.Number, "phase", a.step.Phase, "reason", reason)
	if a.step.Phase == pb.Phase_PHASE_SETTLE {
		a.next(func(s *pb.Step) { s.Phase = pb.Phase_PHASE_WALK })
		return
	}
	a.begin(a.step.Id.Number + 1)
}

// proven follows a fixed point. Without anchors the first has no seeds yet and
// only serves to count the subjects that will share them.
func (a *announcer) proven(poll uint64, p *pb.Progress) {
	counting := len(a.anchors) == 0 && a.step.Subjects == 0 && p.Subjects > 0
	a.next(func(s *pb.Step) {
		s.Subjects, s.Ratings = p.Subjects, p.Ratings
		if !counting {
			s.Phase, s.Table = pb.Phase_PHASE_SETTLE, poll
		}
	})
}

func (a *announcer) settled(p *pb.Progress) {
	a.pause()
	publish := func() { a.withBest(summaryEntries, func(top []*pb.Result) { a.publish(p, top) }) }
	seats := a.charter.Params.PowerNodes
	if a.step.Walk > 0 || seats == 0 || a.step.Subjects == 0 {
		publish()
		return
	}
	a.withBest(seats, func(best []*pb.Result) {
		power := slices.DeleteFunc(best, func(r *pb.Result) bool { return !a.seatRule().Seats(resultFrom(r)) })
		if len(power) == 0 {
			publish()
			return
		}
		a.next(func(s *pb.Step) { s.Phase, s.Walk, s.Power, s.Election = pb.Phase_PHASE_WALK, 1, power, s.Table })
	})
}

// withBest goes on with the settled table's first entries, or else polls again.
func (a *announcer) withBest(k int, then func([]*pb.Result)) {
	current := a.current
	best := page{table: a.step.Table, k: k, due: int(min(uint64(k), a.step.Subjects)), treesFailed: a.unanswered >= failuresOfTrees}
	a.confirmedPage(best, a.askTimeout(0), maxAskTimeout, func(results []*pb.Result, complete bool) {
		switch {
		case current != a.current || !a.active:
		case complete:
			then(results)
		default:
			a.unanswered++
			a.askAgain()
		}
	})
}

func (a *announcer) publish(p *pb.Progress, top []*pb.Result) {
	s := a.step
	summary := &pb.Summary{
		Id: s.Id, Table: s.Table, Election: s.Election, Charter: s.Charter, Input: s.Input, Output: p.Output, Lost: s.Lost,
		Subjects: s.Subjects, Ratings: s.Ratings, Total: p.Total, Top: top, PublishedMs: a.env.Now().UnixMilli(),
	}
	if a.run != nil {
		summary.DurationMs = uint64(max(a.env.Now().Sub(a.run.began).Milliseconds(), 0))
	}
	for _, power := range s.Power {
		summary.Power, summary.Seats = append(summary.Power, power.Subject), append(summary.Seats, resultFrom(power).Score())
	}
	summary.Signature = a.sign(summary)
	a.retire()
	a.adopt(summary)
	if err := a.ring.Broadcast(publishTopic, wire.Encode(summary)); err != nil {
		log.Warnw("the new epoch will spread only from neighbour to neighbour", "err", err)
	}
}
