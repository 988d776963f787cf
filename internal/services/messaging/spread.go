package messaging

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxDetours        = 16
	maxSpreading      = 4096
	maxSpreadingBytes = 64 << 20
	// Each hop keeps a share of the time for its own reply.
	hopShare, maxHopMargin = 16, 500 * time.Millisecond
)

var (
	errNotMember = wire.Refusal("this peer is not a member of the ring at the moment")
	errOverdue   = errors.New("some peers did not answer in time")
)

func (m *Messenger) handleSpread(relay peer.ID, signed *pb.Spread, respond wire.Responder) {
	message, err := m.verify(signed)
	var repeat bool
	switch {
	case err != nil:
		m.Refused.Count(refusal.Broadcasts, relay)
	case !m.Ring.Joined():
		err = errNotMember
	case m.spreading >= maxSpreading || m.spreadingBytes > maxSpreadingBytes:
		err = wire.ErrBusy
	default:
		if repeat, err = m.senders.admit(message, m.Env.Now()); err != nil {
			m.Refused.Count(refusal.Floods, message.From)
		}
	}
	if err != nil {
		respond.Refuse(err)
		return
	}
	timeout := service.Duration(signed.TimeoutMs)
	s := m.newSpread(signed, message, timeout, func(h *pb.Replies) { respond.Send(h) })
	s.from(chordadapter.Key(signed.Limit), repeat)
}

// spread is one peer's part in a broadcast: a stretch of the ring, which it shares out.
// The shares do not overlap and only one reply counts for each, so no peer is counted twice.
type spread struct {
	*Messenger
	signed    *pb.Spread
	message   Message
	deadline  loop.Deadline
	stopTimer func()
	pending   int
	replies   *pb.Replies
	done      func(*pb.Replies) // nil once called
}

func (m *Messenger) newSpread(signed *pb.Spread, message Message, timeout time.Duration, done func(*pb.Replies)) *spread {
	s := &spread{Messenger: m, signed: signed, message: message, deadline: loop.NewDeadline(m.Env, timeout), replies: &pb.Replies{}, done: done}
	m.spreading, m.spreadingBytes = m.spreading+1, m.spreadingBytes+len(signed.Message)
	s.stopTimer = m.Env.After(timeout, s.giveUp)
	return s
}

func (s *spread) giveUp() {
	s.add(service.Failed(0, s.Env.Self(), errOverdue))
	s.finish()
}

// from covers this peer and all that follow it, up to the limit.
func (s *spread) from(limit chordadapter.Key, repeat bool) {
	s.pending++
	for child, childLimit := range s.Ring.Split(limit) {
		s.pending++
		s.delegate(child, childLimit, 0)
	}
	// It has been reached, whether or not its answer comes in time.
	s.replies.Reached++
	s.deliver(repeat, func(own *pb.Replies) {
		s.take(&pb.Replies{Answers: own.Answers, Answered: own.Answered, Unregistered: own.Unregistered, Failure: own.Failure})
	})
}

func (s *spread) deliver(repeat bool, done func(*pb.Replies)) {
	n := s.message
	id := service.CallID{Method: wire.Spread, From: n.From, Nonce: uint64(n.Time.UnixNano())}
	if repeat {
		s.Services.Recall(id, done)
		return
	}
	if s.OnBroadcast != nil {
		s.OnBroadcast(n)
	}
	if n.Reducer != "" {
		s.Services.Contribute(id, service.Request{From: n.From, Name: n.Reducer, Data: n.Data, Timeout: s.deadline.Left()}, done)
	} else {
		s.Services.Deliver(id, service.Request{From: n.From, Name: n.Topic, Data: n.Data, Timeout: s.deadline.Left()}, done)
	}
}

func (s *spread) call(child chordadapter.Member, limit chordadapter.Key, done func(*pb.Replies, error)) {
	left := s.deadline.Left()
	request := &pb.Spread{
		Message: s.signed.Message, Key: s.signed.Key, Signature: s.signed.Signature,
		Limit: uint64(limit), TimeoutMs: service.Millis(left - min(left/hopShare, maxHopMargin)),
	}
	s.Ring.Call(child, wire.Spread, wire.Encode(request), left, wire.Reply(done))
}

// delegate does not let a child that fails hold up the rest of its share.
func (s *spread) delegate(child chordadapter.Member, limit chordadapter.Key, detours int) {
	s.call(child, limit, func(h *pb.Replies, err error) {
		if err == nil {
			s.take(h)
			return
		}
		s.pending++
		s.pursue(child, err)
		s.takeOver(child.Position, limit, detours+1)
	})
}

// pursue keeps asking a silent peer, for itself alone, until it answers or the ring has
// dropped it. Until then it may only be slow, and the answer would not be complete without it.
func (s *spread) pursue(m chordadapter.Member, cause error) {
	switch {
	case s.done == nil:
	case errors.Is(cause, errNotMember):
		s.take(&pb.Replies{})
	case wire.Refused(cause):
		s.take(service.Failed(0, m.ID, cause))
	default:
		s.Env.After(s.Ring.Patience()/2, func() { s.askIfMember(m) })
	}
}

func (s *spread) askIfMember(m chordadapter.Member) {
	s.Ring.Lookup(m.Position, s.deadline.Left(), func(at chordadapter.Location, err error) {
		if err == nil && at.Managers[0].ID != m.ID {
			s.take(&pb.Replies{})
			return
		}
		s.call(m, m.Position+1, func(h *pb.Replies, err error) {
			if err == nil {
				s.take(h)
			} else {
				s.pursue(m, err)
			}
		})
	})
}

// takeOver gives the stretch between two keys to its first member.
func (s *spread) takeOver(after, limit chordadapter.Key, detours int) {
	if s.done == nil {
		return
	}
	s.Ring.Lookup(after+1, s.deadline.Left(), func(at chordadapter.Location, err error) {
		switch {
		case err == nil && at.Managers[0].Position-after-1 >= limit-after-1:
			s.take(&pb.Replies{})
		case detours > maxDetours:
			s.take(service.Failed(0, s.Env.Self(), errOverdue))
		case err != nil:
			s.Env.After(s.Ring.Patience(), func() { s.takeOver(after, limit, detours+1) })
		default:
			s.delegate(at.Managers[0], limit, detours)
		}
	})
}

func (s *spread) add(h *pb.Replies) {
	if s.done != nil {
		s.replies = s.Services.Merge(s.message.Reducer, s.message.Data, s.replies, h)
	}
}

func (s *spread) take(h *pb.Replies) {
	s.add(h)
	if s.pending--; s.pending == 0 {
		s.finish()
	}
}

func (s *spread) finish() {
	if done := s.done; done != nil {
		s.done = nil
		s.stopTimer()
		s.spreading, s.spreadingBytes = s.spreading-1, s.spreadingBytes-len(s.signed.Message)
		done(s.replies)
	}
}
