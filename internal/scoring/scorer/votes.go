package scorer

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const votesPerScorer = 4

// votes has the latest checkpoints that each other scorer has signed.
type votes map[peer.ID][]*checkpoint.Signed

func (v votes) add(vote *checkpoint.Signed, scorers committee.Committee) {
	maps.DeleteFunc(v, func(id peer.ID, _ []*checkpoint.Signed) bool { return !scorers.Has(id) })
	kept := slices.DeleteFunc(v[vote.Signers[0]], vote.Same)
	v[vote.Signers[0]] = append(kept[max(len(kept)+1-votesPerScorer, 0):], vote)
}

// of returns a scorer's vote on a proposal, or nil.
func (v votes) of(scorer peer.ID, h checkpoint.Header) *checkpoint.Signed {
	if i := slices.IndexFunc(v[scorer], func(vote *checkpoint.Signed) bool { return vote.Equal(h) }); i >= 0 {
		return v[scorer][i]
	}
	return nil
}

// on lists the votes with a number.
func (v votes) on(epoch uint64) (found []*checkpoint.Signed) {
	for _, scorer := range slices.Sorted(maps.Keys(v)) {
		for _, vote := range v[scorer] {
			if vote.Epoch == epoch {
				found = append(found, vote)
			}
		}
	}
	return found
}

// solve computes a round's outcome, and meanwhile reserves its number.
func (s *Scorer) solve(r *round) {
	var found *solution
	both := loop.Join(2, func(error) {
		if r.solve(found) {
			s.tally(r)
		}
	})
	s.numbers.reserve(r.header.Epoch, func() { both(nil) })
	for _, earlier := range s.rounds.open() {
		if earlier != r && earlier.proposer == r.proposer && earlier.stage == solving && s.solver.waiting(r.proposer) {
			earlier.end() // it is about to lose its place in the queue
		}
	}
	s.solver.solve(r.proposer, r.input, s.charter, func(solved *solution) {
		found = solved
		both(nil)
	})
}

func (s *Scorer) handleVote(from peer.ID, message *pb.SignedCheckpoint, respond wire.Responder) {
	respond.Send(nil)
	scorers := s.scorers.Known()
	if s.role == idle || !scorers.Has(from) {
		return
	}
	vote, err := checkpoint.Parse(message, s.charter.Network)
	if err != nil || !slices.Equal(vote.Signers, []peer.ID{from}) {
		s.refused.Count(refusal.EpochMessages, from)
		return
	}
	s.votes.add(vote, scorers)
	s.publisher.Accuse(vote)
	if r := s.rounds.find(func(r *round) bool { return r.header.Equal(vote.Header) }); r != nil {
		s.tally(r)
	}
}

// tally signs a round that is solved, and has it published once a majority agrees.
func (s *Scorer) tally(r *round) {
	self, scorers := s.env.Self(), s.scorers.Known()
	var others []*checkpoint.Signed
	for _, seat := range scorers {
		if vote := s.votes.of(seat.ID, r.header); vote != nil {
			others = append(others, vote)
		}
	}
	if r.stage == solved && (r.proposer != self || len(others) > 0 || len(scorers) == 1) {
		s.sign(r)
	}
	if r.stage != signed || r.publishing {
		return
	}
	agreed := r.vote
	for _, vote := range others {
		agreed = agreed.With(vote)
	}
	if !scorers.Majority(agreed.Signers) || s.scorers.Outgrown() {
		return
	}
	r.publishing = true
	before := s.results.Served()
	// The proposer publishes. The others stand by, each a step longer than the last.
	s.env.After(time.Duration(s.turn(max(scorers.Index(r.proposer), 0)))*s.step(), func() {
		served := s.results.Served()
		if r.stage == signed && (served == before || !served.SameWork(r.header)) {
			s.announce(r, agreed)
		}
		s.rounds.drop(r)
		s.alarm.Within(0)
	})
}

func (s *Scorer) sign(r *round) {
	vote, err := checkpoint.Sign(s.key, checkpoint.Checkpoint{Header: r.header, Outcome: r.solution.outcome})
	if err != nil || !s.numbers.use(r.header.Epoch) {
		r.end()
		s.alarm.Within(0)
		return
	}
	r.sign(vote)
	s.sendVote(r)
}

func (s *Scorer) sendVote(r *round) {
	if r.stage != signed {
		return
	}
	body := wire.Encode(r.vote.Message())
	for _, m := range s.scorers.Known().Others(s.env.Self()) {
		s.ring.Call(m, wire.Vote, body, proposeTimeout, wire.Ignore)
	}
}

func (s *Scorer) announce(r *round, agreed *checkpoint.Signed) {
	var hints [][]byte
	for _, m := range s.scorers.Known().Members() {
		if s.scorers.Named() {
			hints = append(hints, m.Encode())
		}
	}
	whole := r.solution.whole
	e := checkpoint.NewEpoch(agreed, r.solution.head, max(s.env.Now().Sub(r.began), time.Millisecond).Truncate(time.Millisecond), hints)
	s.publisher.Announce(e, func() {
		note := wire.Encode(&pb.Announced{Epoch: e.Epoch})
		for _, m := range s.scorers.Known().Members() {
			s.env.Send(m.ID, m.Addrs, wire.Announced, note)
		}
	})
	s.results.Add(e.ID, whole)
}

func (s *Scorer) handleAnnounced(from peer.ID, note *pb.Announced, respond wire.Responder) {
	respond.Send(nil)
	if served := s.results.Served().Epoch; s.scorers.Known().Has(from) && note.Epoch <= served && note.Epoch > s.tickets.spread {
		s.tickets.spread = note.Epoch
		s.alarm.Within(0)
	}
}
