package chordadapter

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

// maxFailovers bounds how many failures in a row one share of a broadcast gets past.
const maxFailovers = 16

var errTooManyFailures = errors.New("too many peers in a row did not answer")

// Relay carries a message across one hop of [Ring.Spread].
type Relay struct {
	// Send gives the message to a member, which is to deliver it and to spread it from its own
	// position up to the limit. Send calls done later, with an error if the member has not.
	Send func(to Member, limit Key, done func(error))
	// Missed, if set, is told of each member that failed or was passed over as a suspect.
	Missed func(m Member, cause error)
}

// Spread is this peer's part in a broadcast with messages of the caller's own. It shares out
// the members between two keys, both excluded. Where a member fails, the next live one takes
// its share over. Done is called when every share has been taken, or with the reason why
// one could not be. After cancel, nothing more is sent and no callback runs.
func (r *Ring) Spread(after, limit Key, relay Relay, timeout time.Duration, done func(error)) (cancel func()) {
	s := &spreading{ring: r, relay: relay, deadline: loop.NewDeadline(r.env, timeout), done: done}
	if after != r.self.Position || r.client {
		s.open = 1
		s.failOver(after, limit, 0)
		return s.once.Cancel
	}
	for child, childLimit := range r.Split(limit) {
		s.open++
		s.delegate(child, childLimit, 0)
	}
	if s.open == 0 {
		s.once.SetTimer(r.env, 0, s.finish)
	}
	return s.once.Cancel
}

// Split shares out the members between this one and a limit, as [Ring.Broadcast] does. It
// yields each link that is to pass a message on, with the limit of that one's own share.
func (r *Ring) Split(limit Key) iter.Seq2[Member, Key] {
	// Every successor up to the first that is not a suspect is tried, since no
	// other peer would cover them. A suspect finger is left to the one before.
	var children []Member
	for _, m := range r.successors {
		if children = append(children, m); !r.Late(m) {
			break
		}
	}
	for _, finger := range r.fingers.links {
		if !r.Late(finger.To) {
			children = append(children, finger.To)
		}
	}
	children = slices.DeleteFunc(r.clockwise(children), func(m Member) bool { return !m.Position.between(r.self.Position, limit) })
	return func(yield func(Member, Key) bool) {
		for i, child := range children {
			childLimit := limit
			if i+1 < len(children) {
				childLimit = children[i+1].Position
			}
			if !yield(child, childLimit) {
				return
			}
		}
	}
}

type spreading struct {
	ring     *Ring
	relay    Relay
	deadline loop.Deadline
	open     int // shares that nobody has taken yet
	err      error
	once     loop.Once
	done     func(error)
}

func (s *spreading) delegate(child Member, limit Key, failures int) {
	s.relay.Send(child, limit, func(err error) {
		if err == nil {
			s.closeShare(nil)
			return
		}
		s.miss(child, err)
		s.failOver(child.Position, limit, failures+1)
	})
}

// failOver gives the share between two keys to its first live member.
func (s *spreading) failOver(after, limit Key, failures int) {
	if s.once.Done() {
		return
	}
	r := s.ring
	r.lookUp(after+1, min(s.deadline.Left(), callTimeout), func(found neighbourhood, err error) {
		if err != nil {
			s.retry(after, limit, failures+1, err)
			return
		}
		for _, m := range found.peers[:found.responder] {
			if m.Position.between(after, limit) {
				s.miss(m, errSuspect)
			}
		}
		switch next := found.peers[found.responder]; {
		case s.once.Done():
		case !next.Position.between(after, limit):
			s.closeShare(nil)
		case failures > maxFailovers:
			s.closeShare(errTooManyFailures)
		default:
			s.delegate(next, limit, failures)
		}
	})
}

func (s *spreading) retry(after, limit Key, failures int, cause error) {
	if failures > maxFailovers || s.deadline.Passed() {
		s.closeShare(cause)
		return
	}
	s.ring.env.After(s.ring.Patience(), func() { s.failOver(after, limit, failures) })
}

func (s *spreading) miss(m Member, cause error) {
	if s.relay.Missed != nil && !s.once.Done() {
		s.relay.Missed(m, cause)
	}
}

func (s *spreading) closeShare(err error) {
	s.err = cmp.Or(s.err, err)
	s.open--
	if s.open == 0 {
		s.finish()
	}
}

func (s *spreading) finish() {
	s.once.Do(func() { s.done(s.err) })
}
