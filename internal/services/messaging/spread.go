package messaging

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxSpreading      = 4096
	maxSpreadingBytes = 64 << 20
	// Each hop keeps a share of the time for its own reply.
	hopShare, maxHopMargin = 16, 500 * time.Millisecond
)

var (
	errNotMember    = wire.Refusal("this peer is not a member of the ring at the moment")
	errNotConnected = errkind.Mark(errkind.ErrUnavailable, errors.New("this peer is out of touch with the ring at the moment: check its link, and try again"))
	errOverdue      = errors.New("some peers did not answer in time")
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
	s := m.newSpread(signed, message, service.Duration(signed.TimeoutMs), func(all *pb.Replies) { respond.Send(all) })
	s.start(m.Ring.Self().Position, chordadapter.Key(signed.Limit))
	if !repeat {
		m.offer(signed)
	}
	m.deliver(message, repeat, s.deadline.Left(), s.expectOwn())
}

// deliver hands a broadcast to this peer's application, or recalls its answer to a repeat.
func (m *Messenger) deliver(message Message, repeat bool, timeout time.Duration, done func(*pb.Replies)) {
	id := service.CallID{Method: wire.Spread, From: message.From, Nonce: uint64(message.Time.UnixNano())}
	if repeat {
		m.Services.Recall(id, done)
		return
	}
	if m.OnBroadcast != nil {
		m.OnBroadcast(message)
	}
	request := service.Request{From: message.From, Name: message.Topic, Data: message.Data, Timeout: timeout}
	if message.Reducer == "" {
		m.Services.Deliver(id, request, done)
		return
	}
	request.Name = message.Reducer
	m.Services.Contribute(id, request, done)
}

// spread gathers the replies to a broadcast from one stretch of the ring. The ring's shares
// do not overlap and only one reply counts for each, so no peer is counted twice.
type spread struct {
	env      loop.Timers
	ring     *chordadapter.Ring
	signed   *pb.Spread
	merge    func(a, b *pb.Replies) *pb.Replies
	deadline loop.Deadline

	pending     int // the ring's sharing out, this peer's own answer, and each peer being asked again
	replies     *pb.Replies
	stopSharing func()
	once        loop.Once
	done        func(*pb.Replies)
}

func (m *Messenger) newSpread(signed *pb.Spread, message Message, timeout time.Duration, done func(*pb.Replies)) *spread {
	m.spreading++
	m.spreadingBytes += len(signed.Message)
	s := &spread{env: m.Env, ring: m.Ring, signed: signed, deadline: loop.NewDeadline(m.Env, timeout), replies: &pb.Replies{}}
	s.merge = func(a, b *pb.Replies) *pb.Replies { return m.Services.Merge(message.Reducer, message.Data, a, b) }
	s.done = func(all *pb.Replies) {
		m.spreading--
		m.spreadingBytes -= len(signed.Message)
		done(all)
	}
	s.once.SetTimer(m.Env, timeout, s.giveUp)
	return s
}

// start covers the members between two keys.
func (s *spread) start(after, limit chordadapter.Key) {
	s.pending++
	relay := chordadapter.Relay{Send: s.send, Missed: func(m chordadapter.Member, cause error) {
		s.pending++
		s.askAgain(m, cause)
	}}
	s.stopSharing = s.ring.Spread(after, limit, relay, s.deadline.Left(), func(err error) {
		if err != nil {
			s.addFailure(s.ring.Self().ID, errOverdue)
		}
		s.settle()
	})
}

// expectOwn counts this peer as reached, whether or not its answer comes in time.
// It returns the function that takes the answer.
func (s *spread) expectOwn() func(*pb.Replies) {
	s.pending++
	s.replies.Reached++
	return func(own *pb.Replies) {
		s.add(&pb.Replies{Answers: own.Answers, Answered: own.Answered, Unregistered: own.Unregistered, Failure: own.Failure})
		s.settle()
	}
}

// send is answered only when the child's whole share has replied, so the death of a relay loses nothing.
func (s *spread) send(child chordadapter.Member, limit chordadapter.Key, done func(error)) {
	left := s.deadline.Left()
	request := &pb.Spread{
		Message: s.signed.Message, Key: s.signed.Key, Signature: s.signed.Signature,
		Limit: uint64(limit), TimeoutMs: service.Millis(left - min(left/hopShare, maxHopMargin)),
	}
	s.ring.Call(child, wire.Spread, wire.Encode(request), left, wire.Reply(func(replies *pb.Replies, err error) {
		if err == nil {
			s.add(replies)
		}
		done(err)
	}))
}

// askAgain keeps asking a silent peer, for itself alone, until it answers or the ring has
// dropped it. Until then it may only be slow, and the answer would not be complete without it.
func (s *spread) askAgain(m chordadapter.Member, cause error) {
	switch {
	case s.once.Done():
	case cause == nil || errors.Is(cause, errNotMember):
		s.settle()
	case wire.Refused(cause):
		s.addFailure(m.ID, cause)
		s.settle()
	default:
		s.env.After(s.ring.Patience()/2, func() { s.askIfMember(m) })
	}
}

func (s *spread) askIfMember(m chordadapter.Member) {
	s.ring.Lookup(m.Position, s.deadline.Left(), func(at chordadapter.Location, err error) {
		if err == nil && at.Managers[0].ID != m.ID {
			s.settle()
			return
		}
		s.send(m, m.Position+1, func(err error) { s.askAgain(m, err) })
	})
}

func (s *spread) add(replies *pb.Replies) {
	if !s.once.Done() {
		s.replies = s.merge(s.replies, replies)
	}
}

func (s *spread) addFailure(at peer.ID, cause error) { s.add(service.Failed(0, at, cause)) }

// settle ends one of the things that are pending.
func (s *spread) settle() {
	s.pending--
	if s.pending == 0 {
		s.finish()
	}
}

func (s *spread) giveUp() {
	s.addFailure(s.ring.Self().ID, errOverdue)
	s.finish()
}

func (s *spread) finish() {
	s.once.Do(func() {
		s.stopSharing()
		s.done(s.replies)
	})
}
