package epoch

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/wire"
)

const (
	// maxPostponement is how long an epoch waits for a burst of writes to end.
	maxPostponement = 2 * time.Second
	// pollsBeforeSurvey inexact polls in a row may mean that, after a merge,
	// some peers are on a later epoch.
	pollsBeforeSurvey = 4
)

// announcer decides when an epoch starts, and drives it. It keeps nothing that
// its successor could not learn from a survey.
type announcer struct {
	*Engine
	active   bool
	woken    bool // again, since the survey under way began
	failures int  // inexact polls and surveys in a row
	wanted   time.Time
	created  *pb.EpochID

	step  *pb.Step
	watch stallWatch
}

func (a *announcer) handleWake(_ peer.ID, _ *pb.Empty, respond wire.Responder) {
	respond.Send(nil)
	a.woken = true
	if !a.active {
		a.active, a.wanted = true, a.env.Now()
		a.survey()
	}
}

// inOffice ends the activity if another peer owns the key now. Peers that still
// want something will wake that one.
func (a *announcer) inOffice() bool {
	a.active = a.ring.Owned().Contains(AnnounceKey)
	return a.active
}

func (a *announcer) survey() {
	if !a.inOffice() {
		return
	}
	a.woken = false
	askExactly(a.Engine, surveyReducer, nil, a.failures, func(s *pb.Survey, _ int, err error) {
		if err != nil {
			a.failures++
			a.env.After(a.tickPeriod(), a.survey)
			return
		}
		a.failures = 0
		a.decide(s)
	})
}

func (a *announcer) decide(s *pb.Survey) {
	unfinished := compareIDs(s.Running.GetId(), s.NewestServed) > 0
	switch {
	// Only the peer that began an epoch may fix its input, so that it has just one.
	case unfinished && (s.Running.Phase != pb.Phase_PHASE_SEAL || compareIDs(s.Running.Id, a.created) == 0):
		a.drive(s.Running)
	case !unfinished && s.Stale == 0 && !a.woken:
		a.active = false
	case !unfinished && (s.Stale == 0 || s.Writing > 0 && a.env.Now().Sub(a.wanted) < maxPostponement):
		a.env.After(writingWindow/2, a.survey)
	default:
		a.begin(s.Highest + 1)
	}
}

func (a *announcer) begin(number uint64) {
	log.Debugw("announcing", "epoch", number)
	a.created = &pb.EpochID{Number: number, Nonce: a.env.Random() | 1}
	a.drive(&pb.Step{Id: a.created, Phase: pb.Phase_PHASE_SEAL, Charter: a.charter.Version})
}

func (a *announcer) drive(step *pb.Step) {
	a.step, a.watch = step, stallWatch{since: a.env.Now()}
	a.poll()
}

func (a *announcer) poll() {
	if !a.inOffice() {
		return
	}
	poll := &pb.Poll{Step: a.step, Id: a.env.Random()}
	askExactly(a.Engine, progressReducer, wire.Encode(poll), a.failures, func(p *pb.Progress, peers int, err error) {
		if err == nil {
			a.failures = 0
			a.judge(poll.Id, p, peers)
		} else if a.failures++; a.failures%pollsBeforeSurvey == 0 {
			a.survey()
		} else {
			a.pollAgain()
		}
	})
}

func (a *announcer) pollAgain() {
	pause := a.tickPeriod()
	if a.step.Phase == pb.Phase_PHASE_WALK {
		pause *= 4
	}
	a.env.After(pause, a.poll)
}
