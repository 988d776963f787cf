package epoch

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// maxPostponement is how long an epoch waits for a burst of writes to end.
	maxPostponement = 2 * time.Second
	// maxImportWait is the same for an import, whose every epoch would be overtaken.
	maxImportWait = time.Minute
	// pollsBeforeSurvey inexact polls in a row may mean that, after a merge,
	// some peers are on a later epoch.
	pollsBeforeSurvey = 4
	// askOverlap, in units of the ring's patience, is how long one question to
	// the tree holds up the next. One that met a dead peer waits out its
	// timeout, and would let the moments when the ring is whole go by.
	askOverlap = 3
)

// announcer decides when an epoch starts, and drives it. It keeps nothing that
// its successor could not learn from a survey.
type announcer struct {
	*Engine
	alarm           *loop.Alarm
	active          bool
	wakes           int
	failures        int // inexact polls and surveys in a row
	unanswered      int // partial answers about the step's table
	wanted          time.Time
	created         *pb.EpochID
	allKnowSeatRule bool // by the latest survey

	// asked numbers the polls and surveys. Answers to those before current are void.
	asked, current int
	step           *pb.Step // nil while surveying
	driven, polled time.Time
	watch          stallWatch
}

func (a *announcer) handleWake(_ peer.ID, _ *pb.Empty, respond wire.Responder) {
	respond.Send(nil)
	a.wakes++
	if !a.active {
		a.active, a.wanted, a.step = true, a.env.Now(), nil
		a.ask()
	}
}

// pause voids the questions under way, and asks no more until told to.
func (a *announcer) pause() {
	a.alarm.Stop()
	a.current = a.asked + 1
}

func (a *announcer) retire() {
	a.pause()
	a.active = false
}

// ask retires if another peer owns the key now. Peers that still want something
// will wake that one.
func (a *announcer) ask() {
	if !a.ring.Owned().Contains(AnnounceKey) {
		a.retire()
		return
	}
	if a.walkIsBusy() {
		a.askAgain()
		return
	}
	a.asked++
	a.alarm.Within(askOverlap*a.ring.Patience() + a.ring.RoundTrip()*time.Duration(a.failures/pollsBeforeSurvey))
	if a.step == nil {
		a.survey(a.asked)
	} else {
		a.poll(a.asked)
	}
}

// walkIsBusy spares most polls while the post shows that they would prove nothing.
func (a *announcer) walkIsBusy() bool {
	now := a.env.Now()
	if a.step.GetPhase() != pb.Phase_PHASE_WALK || a.run == nil || now.Sub(a.polled) > askOverlap*a.ring.Patience() {
		return false
	}
	w := a.run.walks[a.step.Walk]
	return w != nil && now.Sub(w.post.delivered) < w.longestWait()
}

func (a *announcer) survey(number int) {
	wakes := a.wakes
	askExactly(a.Engine, surveyReducer, nil, a.failures, func(s *pb.Survey, peers int, err error) {
		if a.usable(number, err) {
			a.allKnowSeatRule = s.SeatRule == uint64(peers)
			a.decide(s, a.wakes > wakes)
		}
	})
}

// usable reports whether an answer is exact and still wanted.
func (a *announcer) usable(number int, err error) bool {
	switch {
	case number < a.current:
		return false
	case err == nil:
		a.failures = 0
		return true
	}
	if a.failures++; a.step != nil && a.failures%pollsBeforeSurvey == 0 {
		a.lookForLaterEpoch(number)
	}
	if number == a.asked {
		a.askAgain()
	}
	return false
}

func (a *announcer) lookForLaterEpoch(number int) {
	askExactly(a.Engine, surveyReducer, nil, a.failures, func(s *pb.Survey, _ int, err error) {
		if err == nil && number >= a.current && (compareSteps(s.Running, a.step) > 0 || compareIDs(s.NewestServed, a.step.Id) >= 0) {
			a.decide(s, true)
		}
	})
}

func (a *announcer) decide(s *pb.Survey, wokenSince bool) {
	unfinished, waited := compareIDs(s.Running.GetId(), s.NewestServed) > 0, a.env.Now().Sub(a.wanted)
	stale := s.Stale > 0 || a.allKnowSeatRule && a.seatsOutdated()
	switch {
	case unfinished && a.mayResume(s.Running):
		a.drive(s.Running)
	case !unfinished && !stale && !wokenSince:
		a.retire()
	case !unfinished && (!stale || s.Writing > 0 && waited < maxPostponement || s.Importing > 0 && waited < maxImportWait):
		a.pause()
		a.step = nil
		a.alarm.Within(min(writingWindow/2+waited/16, time.Second))
	default:
		// Any peer can raise the survey's figure, and must not use up the numbers.
		a.begin(max(min(s.Highest, a.lastNumber()-1), a.highest()) + 1)
	}
}

// mayResume reports whether a step that a survey found is one to carry on from.
func (a *announcer) mayResume(step *pb.Step) bool {
	if step.Charter != a.charter.Stamp || step.Walk >= walks || !a.plausible(step.Id) {
		return false
	}
	// Only the peer that began an epoch may fix its input, so that it has just one.
	if step.Phase == pb.Phase_PHASE_SEAL {
		return compareIDs(step.Id, a.created) == 0 && signerOf(step) == a.env.Self()
	}
	return a.following(step)
}

func (a *announcer) begin(number uint64) {
	log.Debugw("announcing", "epoch", number)
	a.created = &pb.EpochID{Number: number, Nonce: a.env.Random() | 1}
	a.drive(&pb.Step{Id: a.created, Phase: pb.Phase_PHASE_SEAL, Charter: a.charter.Stamp})
}

func (a *announcer) drive(step *pb.Step) {
	a.pause()
	step.Signature = a.sign(step)
	a.step, a.driven, a.polled, a.unanswered, a.watch = step, a.env.Now(), time.Time{}, 0, stallWatch{since: a.env.Now()}
	a.ask()
}

func (a *announcer) poll(number int) {
	a.polled = a.env.Now()
	poll := &pb.Poll{Step: a.step, Id: a.env.Random()}
	askExactly(a.Engine, progressReducer, wire.Encode(poll), a.failures, func(p *pb.Progress, peers int, err error) {
		if a.usable(number, err) && !a.judge(poll.Id, p, peers) && number == a.asked {
			a.askAgain()
		}
	})
}

func (a *announcer) askAgain() {
	pause := a.tickPeriod()
	if a.step.GetPhase() == pb.Phase_PHASE_WALK {
		pause *= 4
	} else if a.step != nil {
		pause = max(pause, min(a.env.Now().Sub(a.driven)/4, maxTick))
	}
	a.alarm.Within(pause)
}
