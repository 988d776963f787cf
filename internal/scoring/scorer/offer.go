package scorer

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const proposeTimeout = 30 * time.Second

// trouble is why this scorer's last proposal came to nothing.
type trouble struct {
	cause pb.Cause
	peers []peer.ID
}

// send offers a proposal to the other scorers, and tries again later if no checkpoint comes of it.
func (s *Scorer) send(r *round, proposal []byte, scorers committee.Committee) {
	self := s.env.Self()
	objections := map[peer.ID]pb.Objection{}
	var attempt loop.Once
	giveUp := func() {
		attempt.Do(func() {
			if s.proposing == r && r.stage != ended {
				s.failed(r, scorers, objections)
			}
		})
	}
	var watch func()
	watch = func() {
		if r.stage == solving {
			attempt.SetTimer(s.env, s.roundTime(r.input.ratings), watch)
		} else {
			attempt.SetTimer(s.env, s.roundTime(r.input.ratings)/2, giveUp)
		}
	}
	attempt.SetTimer(s.env, s.roundTime(r.input.ratings)/2, watch)
	for _, m := range scorers.Others(self) {
		// A scorer that is still fetching the last proposal is left to it, as more would only crowd a narrow link.
		// That lasts only so long, since its reply may have been lost.
		if sent, pending := s.offered[m.ID]; pending && s.env.Now().Sub(sent) < 2*s.roundTime(r.input.ratings) {
			continue
		}
		s.offered[m.ID] = s.env.Now()
		s.ring.Call(m, wire.Propose, proposal, proposeTimeout, wire.Reply(func(reply *pb.ProposalReply, err error) {
			delete(s.offered, m.ID)
			if err != nil || reply.Objection == pb.Objection_OBJECTION_NONE {
				return
			}
			objections[m.ID] = reply.Objection
			s.heed(m, reply)
			if len(scorers)-len(objections) < scorers.Quorum() {
				giveUp()
			}
		}))
	}
}

// heed mends what an objection points to.
func (s *Scorer) heed(from chordadapter.Member, reply *pb.ProposalReply) {
	switch reply.Objection {
	case pb.Objection_OBJECTION_NOT_A_SCORER, pb.Objection_OBJECTION_NUMBER_JUMPS:
		s.scorers.Doubt()
	case pb.Objection_OBJECTION_NUMBER_USED:
		s.publisher.Compare(from, func() {})
		if s.rounds.find(func(r *round) bool { return r == s.proposing }) != nil {
			s.numbers.claim(from.ID, reply.Used)
		}
	case pb.Objection_OBJECTION_OMISSION:
		s.intake.store(from.ID, reply.Omitted, func(error) {})
		s.intake.compare(comparison{from, chordadapter.AllKeys(), CopySource})
	default: // the others pass with time, or need an operator
	}
}

// failed notes why a proposal has had no majority.
func (s *Scorer) failed(r *round, scorers committee.Committee, objections map[peer.ID]pb.Objection) {
	byCause := map[pb.Cause][]peer.ID{}
	for _, seat := range scorers {
		cause := pb.Cause_CAUSE_OBJECTIONS
		switch vote := s.votes.of(seat.ID, r.header); {
		case seat.ID == s.env.Self() || vote != nil && r.vote != nil && vote.Same(r.vote):
			continue
		case vote != nil:
			cause = pb.Cause_CAUSE_DISAGREEMENT
		case objections[seat.ID] == pb.Objection_OBJECTION_NONE:
			cause = pb.Cause_CAUSE_SILENT_SCORERS
		case objections[seat.ID] == pb.Objection_OBJECTION_CATCHING_UP:
			cause = pb.Cause_CAUSE_CATCHING_UP
		case objections[seat.ID] == pb.Objection_OBJECTION_TIME:
			cause = pb.Cause_CAUSE_CLOCKS
		}
		byCause[cause] = append(byCause[cause], seat.ID)
	}
	if len(byCause) > 0 {
		cause := slices.Max(slices.Collect(maps.Keys(byCause)))
		s.trouble = trouble{cause, byCause[cause]}
	}
	log.Debugw("a proposal has no majority", "epoch", r.header.Epoch, "cause", s.trouble.cause, "peers", s.trouble.peers)
	// A proposal that all have turned down is over, and its number is free again.
	if len(objections) == len(scorers)-1 {
		s.rounds.drop(r)
	}
	s.proposing = nil
	s.pace.failed(s.env.Now(), s.step())
	s.scorers.Doubt()
	s.alarm.Within(0)
}
