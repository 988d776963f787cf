package scorer

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// minStep is the least time that a scorer gives the one before it to propose or publish.
	minStep = 60 * time.Millisecond
	// ratingCost is a cautious guess of the time to solve one rating, until that has been measured.
	ratingCost     = 3 * time.Microsecond
	proposeTimeout = 30 * time.Second
	// maxResendAge keeps the time of a proposal that is sent again within the others' tolerance.
	maxResendAge = time.Minute
)

// trouble is why this scorer's last proposal came to nothing.
type trouble struct {
	cause pb.Cause
	peers []peer.ID
}

// consider runs after anything has changed. It answers the waits that it can, and proposes if that is due.
func (s *Scorer) consider() {
	switch {
	case s.role != ready || s.copy.next != nil:
	case s.scorers.Outgrown():
		s.alarm.Within(s.ring.Patience())
	default:
		s.acceptLoss()
		s.reviewTickets()
		s.proposeIfDue()
	}
}

// acceptLoss applies a charter's acceptance for one epoch, or it would hide a later loss of the same keys.
func (s *Scorer) acceptLoss() {
	if s.lossToAccept() {
		s.copy.claim(s.charter.AcceptedLoss, func() {})
	}
}

func (s *Scorer) lossToAccept() bool {
	return s.results.Served().Charter != s.charter.Stamp && !s.copy.ledger.Full().Covers(s.charter.AcceptedLoss)
}

// outdated reports whether the served epoch calls for another, whatever new records there are.
func (s *Scorer) outdated() bool {
	e := s.results.Served()
	if e.Epoch == 0 { // which is right for a new network with nothing to rank
		return s.copy.records().Len() > 0 || !s.copy.missing().Empty() || len(s.charter.Params.Anchors) > 0 || s.charter.Version > 1
	}
	return e.Signed == nil || e.Charter != s.charter.Stamp || e.Input != s.copy.backlog.base.root || !s.copy.missing().Covers(e.Lost)
}

func (s *Scorer) wanted() bool {
	return len(s.copy.backlog.pending) > 0 || s.outdated() || s.numbers.contested(s.results.Served().Epoch) || s.ticketThreat() > 0
}

// step is the time for a proposal or a checkpoint to arrive from a scorer that is not late.
func (s *Scorer) step() time.Duration {
	return minStep + s.ring.RoundTrip() + time.Duration(s.copy.records().Len())*2*time.Microsecond
}

// roundTime is the time in which a round should succeed.
func (s *Scorer) roundTime(ratings int) time.Duration {
	return 2*s.ring.Patience() + max(3*s.solver.cost, time.Duration(ratings)*ratingCost)
}

// turn counts the scorers from a seat up to this one that are not known to be away.
func (s *Scorer) turn(first int) (ahead int) {
	scorers := s.scorers.Known()
	for i := range scorers {
		seat := scorers[(first+i)%len(scorers)]
		if seat.ID == s.env.Self() {
			break
		}
		if seat.Found && !s.ring.Late(seat.Member) {
			ahead++
		}
	}
	return ahead
}

func (s *Scorer) isProposing() bool { return s.proposing != nil && s.proposing.stage != ended }

func (s *Scorer) proposeIfDue() {
	now, self := s.env.Now(), s.env.Self()
	if !s.wanted() {
		s.pace.rest()
		return
	}
	s.pace.want(now)
	if s.lossToAccept() || s.isProposing() {
		return
	}
	c := conditions{
		interval: s.charter.EpochInterval, bulk: s.copy.bulk,
		turn: s.turn(s.scorers.Known().Proposer(s.results.Served().Epoch + 1)), step: s.step(),
	}
	if r := s.rounds.find(func(r *round) bool { return r.proposer != self }); r != nil {
		c.grace = s.roundTime(r.input.ratings)
	}
	if wait := s.pace.due(c).Sub(now); wait > 0 {
		s.alarm.Within(wait)
		return
	}
	s.seal()
}

// seal fixes the input of a proposal.
func (s *Scorer) seal() {
	r := &round{proposer: s.env.Self(), began: s.env.Now()}
	s.proposing = r
	held, owed, lost := s.copy.records(), s.copy.backlog, s.copy.missing()
	var in input
	var proposal *pb.Proposal
	s.env.Work(loop.Size{Items: held.Len()}, func() {
		in = inputOf(owed.complete(held))
		proposal = changeFrom(owed.base, in)
	}, func() {
		s.proposing = nil
		s.alarm.Within(0)
		s.inputs.Add(checkpoint.IDOf(in.root), in)
		served := s.results.Served()
		switch {
		case s.role != ready || s.copy.next != nil || owed.base.root != s.copy.backlog.base.root: // an epoch has come meanwhile
		case in.root == served.Input && in.root != owed.base.root:
			s.restore()
		default:
			header := checkpoint.Header{
				Network: s.charter.Network, Time: time.UnixMilli(s.env.Now().UnixMilli()).UTC(),
				Charter: s.charter.Stamp, Appointment: s.charter.Appointment, Lost: lost, Input: in.root,
			}
			s.propose(header, in, owed.serial+1, proposal)
		}
	})
}

// changeFrom describes an input by its difference from a base, if that is small. It runs off the loop.
func changeFrom(base, next input) *pb.Proposal {
	added, removed := ledger.Diff(base.records, next.records)
	encoded, all := inline(added)
	if !all || len(removed) > maxRemoved || base.root == (checkpoint.Hash{}) && base.records.Len() > 0 {
		return &pb.Proposal{}
	}
	proposal := &pb.Proposal{Base: base.root[:], Added: encoded}
	for _, r := range removed {
		proposal.Removed = append(proposal.Removed, &pb.Mark{Key: uint64(r.Mark.Key), Id: r.Mark.ID[:]})
	}
	return proposal
}

func (s *Scorer) propose(header checkpoint.Header, in input, firstOmitted uint64, proposal *pb.Proposal) {
	self, now, scorers := s.env.Self(), s.env.Now(), s.scorers.Known()
	above := s.numbers.toExceed(s.results.Served().Epoch, "")
	// The others refuse a number that is more than two turns ahead, so a threat beyond that is passed in steps.
	above = max(above, min(s.ticketThreat(), above+uint64(len(scorers))))
	// The same work is not begun twice: another's proposal of it may just have come, or this scorer's own be unanswered.
	r := s.rounds.find(func(r *round) bool {
		fresh := r.proposer == self && now.Sub(r.began) < maxResendAge || now.Sub(r.began) < s.roundTime(in.ratings) && s.pace.failures == 0
		return fresh && r.header.SameWork(header) && r.header.Epoch > above
	})
	if r != nil && r.proposer != self {
		s.pace.failed(now, s.roundTime(in.ratings))
		return
	}
	if r == nil || scorers.Proposer(r.header.Epoch) != scorers.Index(self) {
		for _, own := range s.rounds.open() {
			if own.proposer == self {
				above = max(above, own.header.Epoch) // others may have signed it
			}
		}
		header.Epoch = s.numbers.next(scorers, scorers.Index(self), above)
		r = s.rounds.begin(self, now)
		r.seal(header, in, firstOmitted)
		s.solve(r)
	}
	s.proposing = r
	proposal.Header = r.header.Message()
	s.send(r, wire.Encode(proposal), scorers)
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
