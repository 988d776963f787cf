package scorer

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxTickets = 4096
	// ticketsPerPeer is a peer's own limit of waits.
	ticketsPerPeer = 1024
	ticketLifetime = time.Minute
	maxAwait       = 10 * time.Second
)

// ticketStage is how far a wait has come at a scorer.
//
//	comparing → scoring → spreading
type ticketStage int

const (
	// comparing waits for a sweep that brings every acknowledged rating to this scorer.
	comparing ticketStage = iota
	// scoring waits for an epoch with all that this scorer then had.
	scoring
	// spreading waits for the broadcast of that epoch to end.
	spreading
)

// ticket is one peer's wait. It outlasts the single request, which returns early to say what it is waiting for.
type ticket struct {
	from    peer.ID
	nonce   uint64
	charter uint64
	asked   time.Time

	stage  ticketStage
	sweep  uint64
	serial uint64    // from scoring on
	first  uint64    // the epoch that was served when scoring began
	epoch  uint64    // from spreading on
	limit  time.Time // of spreading
	// reply answers the request that is being held, if there is one.
	reply   *loop.Once
	respond wire.Responder
}

type tickets struct {
	all []*ticket
	// spread is the last epoch whose broadcast is known to have ended. The served one's has by spreadBy.
	spread   uint64
	spreadBy time.Time
}

func (ts *tickets) refuseAll(cause error) {
	for _, t := range ts.all {
		t.reply.Do(func() { t.respond.Refuse(cause) })
	}
	ts.all = nil
}

func (s *Scorer) handleAwait(from peer.ID, request *pb.Await, respond wire.Responder) {
	switch {
	case !s.seated():
		respond.Refuse(errNotScorer)
		return
	case request.Nonce == 0:
		respond.Send(s.progress(nil))
		return
	}
	t := s.ticketFor(from, request)
	if t == nil {
		respond.Refuse(wire.ErrBusy)
		return
	}
	t.reply.Do(func() { t.respond.Send(s.progress(t)) })
	reply := &loop.Once{}
	t.asked = s.env.Now()
	t.reply = reply
	t.respond = respond
	reply.SetTimer(s.env, min(time.Duration(request.WaitMs)*time.Millisecond, maxAwait), func() {
		reply.Do(func() { respond.Send(s.progress(t)) })
	})
	s.alarm.Within(0)
}

// ticketFor returns nil if there is no room for a new ticket.
func (s *Scorer) ticketFor(from peer.ID, request *pb.Await) *ticket {
	s.expireTickets()
	own := 0
	for _, t := range s.tickets.all {
		if t.from == from && t.nonce == request.Nonce {
			return t
		}
		if t.from == from {
			own++
		}
	}
	if own >= ticketsPerPeer || len(s.tickets.all) >= maxTickets {
		return nil
	}
	t := &ticket{from: from, nonce: request.Nonce, charter: request.Charter, sweep: s.sweeper.await(), reply: &loop.Once{}}
	t.reply.Cancel()
	s.tickets.all = append(s.tickets.all, t)
	return t
}

func (s *Scorer) expireTickets() {
	now := s.env.Now()
	s.tickets.all = slices.DeleteFunc(s.tickets.all, func(t *ticket) bool { return now.Sub(t.asked) > ticketLifetime })
}

func (s *Scorer) reviewTickets() {
	s.expireTickets()
	s.tickets.all = slices.DeleteFunc(s.tickets.all, func(t *ticket) bool {
		if !s.advance(t) || t.reply.Done() {
			return false
		}
		reply := s.progress(t)
		reply.Done = true
		t.reply.Do(func() { t.respond.Send(reply) })
		return true
	})
}

// advance takes a ticket as far as it can go, and reports whether the wait is over.
func (s *Scorer) advance(t *ticket) bool {
	now, owed := s.env.Now(), s.copy.backlog
	if t.stage == comparing && s.sweeper.ended >= t.sweep {
		t.stage = scoring
		t.serial = owed.serial
		t.first = s.results.Served().Epoch
	}
	// A rival holds a wait for one epoch only, since any member can claim to have one again and again.
	rival := s.numbers.contested(t.first) && s.results.Served().Epoch == t.first
	if t.stage == scoring && owed.firstOmitted(owed.pending) > t.serial && !s.outdated() && s.charter.Stamp >= t.charter &&
		s.rounds.threat(t.serial) == 0 && !rival {
		t.stage = spreading
		t.epoch = s.results.Served().Epoch
		t.limit = s.tickets.spreadBy
	}
	if t.stage != spreading {
		if s.wanted() && (t.stage == scoring || now.After(s.copy.bulk.until)) {
			s.pace.hurry(now)
		}
		return false
	}
	if s.tickets.spread >= t.epoch || !now.Before(t.limit) {
		return true
	}
	s.alarm.Within(t.limit.Sub(now))
	return false
}

// ticketThreat returns a number that the next epoch must exceed for a wait to end, or 0.
func (s *Scorer) ticketThreat() (epoch uint64) {
	for _, t := range s.tickets.all {
		if t.stage == scoring {
			epoch = max(epoch, s.rounds.threat(t.serial))
		}
	}
	return epoch
}
