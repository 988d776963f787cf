package scorer

import (
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// A proposal may leave out a record for minOmissionAge, or on a slow network for so many times the ring's patience.
	// With no such allowance, a cheat could stop every epoch by handing each scorer a record of its own.
	minOmissionAge   = 3 * time.Second
	omissionPatience = 8
	maxRemoved       = 1024
)

var errMalformedProposal = errors.New("the proposal is malformed")

func (s *Scorer) handleProposal(from peer.ID, proposal *pb.Proposal, respond wire.Responder) {
	header, err := checkpoint.ParseHeader(proposal.Header)
	if err != nil || len(proposal.Removed) > maxRemoved {
		s.refused.Count(refusal.EpochMessages, from)
		respond.Refuse(errMalformedProposal)
		return
	}
	if r := s.rounds.find(func(r *round) bool { return r.proposer == from && r.header.Equal(header) }); r != nil {
		respond.Send(nil)
		s.sendVote(r) // the first may have been lost
		return
	}
	if reply := s.objectTo(from, header); reply != nil {
		respond.Send(reply)
		return
	}
	// Each proposal costs a pull or a pass over all records, so one proposer must not pile them up.
	if s.examining[from] {
		respond.Refuse(wire.ErrBusy)
		return
	}
	s.examining[from] = true
	answer := respond
	respond = func(reply []byte) {
		delete(s.examining, from)
		answer(reply)
	}
	scorers, now := s.scorers.Known(), s.env.Now()
	r := s.rounds.begin(from, now)
	r.header = header
	overdue := now.Add(-max(minOmissionAge, omissionPatience*s.ring.Patience()))
	s.assemble(scorers[scorers.Index(from)].Member, header, proposal, func(records ledger.Set, err error) {
		if err != nil {
			s.turnDown(r, respond, &pb.ProposalReply{Objection: pb.Objection_OBJECTION_INPUT})
			return
		}
		s.examine(r, records, overdue, respond)
	})
}

// objectTo returns nil if there is no objection.
func (s *Scorer) objectTo(from peer.ID, h checkpoint.Header) *pb.ProposalReply {
	if !s.seated() {
		return &pb.ProposalReply{Objection: pb.Objection_OBJECTION_NOT_A_SCORER}
	}
	if s.role == catchingUp {
		return &pb.ProposalReply{Objection: pb.Objection_OBJECTION_CATCHING_UP}
	}
	now, served := s.env.Now(), s.results.Served().Epoch
	own := stance{
		scorers: s.scorers.Known(), charter: s.charter, now: now, full: s.copy.ledger.Full(),
		served: served, toExceed: s.numbers.toExceed(served, from), used: s.numbers.used(h.Epoch),
	}
	if s.pace.failures > 0 {
		own.waited = now.Sub(s.pace.wanted)
	}
	seat := own.scorers.Index(from)
	switch objection := own.objection(from, h); {
	case objection == pb.Objection_OBJECTION_NOT_A_SCORER || !own.scorers[seat].Found:
		s.scorers.Doubt()
		return &pb.ProposalReply{Objection: pb.Objection_OBJECTION_NOT_A_SCORER}
	case objection == pb.Objection_OBJECTION_NUMBER_JUMPS:
		s.publisher.Compare(own.scorers[seat].Member, func() {}) // this scorer may have missed epochs
		// Or the proposer has used up its next numbers. Only another's epoch brings later ones within reach.
		s.rivalSeen(from, max(served, 1))
		fallthrough
	case objection != pb.Objection_OBJECTION_NONE:
		return &pb.ProposalReply{Objection: objection, Used: max(served, s.numbers.floor, h.Epoch)}
	}
	return nil
}

func (s *Scorer) turnDown(r *round, respond wire.Responder, reply *pb.ProposalReply) {
	r.end()
	respond.Send(reply)
	s.alarm.Within(0)
}

// assemble gets the records of a proposal, and adds those that are new to this scorer's copy.
func (s *Scorer) assemble(proposer chordadapter.Member, h checkpoint.Header, proposal *pb.Proposal, done func(ledger.Set, error)) {
	base, known := input{}, len(proposal.Base) == sha256.Size
	if known && checkpoint.Hash(proposal.Base) != (checkpoint.Hash{}) {
		base, known = s.input(checkpoint.IDOf(checkpoint.Hash(proposal.Base)))
	}
	if !known {
		deadline := loop.NewDeadline(s.env, compareTimeout)
		s.replicas.Pull(replica.Pull{
			From: proposer, Keys: chordadapter.AllKeys(), Source: checkpoint.IDOf(h.Input),
			Known: s.copy.records, Store: s.copy.add, Collect: true, Deadline: &deadline,
		}, func(theirs replica.Holding, err error) { done(theirs.Records, err) })
		return
	}
	removed := make([]ledger.Mark, len(proposal.Removed))
	for i, mark := range proposal.Removed {
		removed[i].Key = chordadapter.Key(mark.Key)
		copy(removed[i].ID[:], mark.Id)
	}
	s.replicas.Verify(proposer.ID, proposal.Added, s.copy.records(), func(added []*ledger.Record, err error) {
		if err != nil {
			done(ledger.Set{}, err)
			return
		}
		s.copy.add(added, func(error) {})
		done(base.records.Without(removed).With(slices.Values(added)), nil)
	})
}

// examine takes a proposal on if its records have its root, and leave out nothing that arrived before a time.
func (s *Scorer) examine(r *round, records ledger.Set, overdue time.Time, respond wire.Responder) {
	owed := s.copy.backlog
	if s.copy.next != nil { // an input that a majority has signed is owed at once
		owed = backlog{base: *s.copy.next, pending: owed.pending, serial: owed.serial}
	}
	var in input
	var omitted []arrival
	s.env.Work(loop.Size{Items: records.Len()}, func() {
		in = inputOf(records)
		omitted = owed.omittedFrom(records)
	}, func() {
		switch {
		case in.root != r.header.Input:
			s.refused.Count(refusal.EpochMessages, r.proposer)
			s.turnDown(r, respond, &pb.ProposalReply{Objection: pb.Objection_OBJECTION_INPUT})
		case len(omitted) > 0 && omitted[0].at.Before(overdue):
			var some [][]byte
			if !s.replicas.Importing() { // or they are on their way
				some, _ = inline(recordsOf(omitted))
			}
			s.turnDown(r, respond, &pb.ProposalReply{Objection: pb.Objection_OBJECTION_OMISSION, Omitted: some})
		default:
			respond.Send(nil)
			s.inputs.Add(checkpoint.IDOf(in.root), in)
			if r.seal(r.header, in, owed.firstOmitted(omitted)) {
				s.solve(r)
			} else if in.root == s.results.Served().Input { // the others were quicker
				s.restore()
			}
		}
	})
}
