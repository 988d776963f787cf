package scorer

import (
	"time"
)

const (
	// minStep is the least time that a scorer gives the one before it to propose or publish.
	minStep = 60 * time.Millisecond
	// ratingCost is a cautious guess of the time to solve one rating, until that has been measured.
	ratingCost = 3 * time.Microsecond
)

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
	// A proposal from here would send this peer's import over its uplink once more, so the others go first.
	if s.replicas.Importing() && len(s.scorers.Known()) > 1 {
		c.grace += maxPostponement
		s.alarm.Within(minBulkPause)
	}
	if wait := s.pace.due(c).Sub(now); wait > 0 {
		s.alarm.Within(wait)
		return
	}
	s.seal()
}
