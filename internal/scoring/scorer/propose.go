package scorer

import (
	"time"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// maxResendAge keeps the time of a proposal that is sent again within the others' tolerance.
const maxResendAge = time.Minute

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
