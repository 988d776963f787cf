package chordadapter

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// slowAnswer is beyond a round trip between continents.
	slowAnswer   = 500 * time.Millisecond
	samplePeriod = time.Second
	roundLength  = 10 * time.Second
	// A round is slow for a peer if a quarter of at least minSamples answers were.
	minSamples = 3
	// slowRounds is how many it takes to name a peer, so that one stall or burst of work does not.
	slowRounds = 3
	// controls is how many links are sampled beside a slow peer, to tell its slowness from this peer's own.
	controls    = 4
	maxSubjects = 32
	// busyMemory is for how long bulk data excuses late answers.
	busyMemory = 2 * time.Second
)

// slowWatch finds the peers that keep answering late. Upkeep asks too seldom to tell, so one late
// answer starts rounds of pings, which go on while any peer looks slow. They change no verdict.
type slowWatch struct {
	ring *Ring
	// subjects is empty between watches. It includes this peer, whose answers are its own timers.
	subjects []*subject
	round    loop.Deadline
	// everyone is set if all other subjects that answered in the last round look slow.
	everyone bool
}

type subject struct {
	Member
	answers, late int // in this round
	// level rises with each slow round, and falls with each other.
	level int
	named bool
}

// watch has a peer sampled, at least until the end of the round.
func (w *slowWatch) watch(m Member) {
	if len(w.subjects) == 0 {
		w.beginRound()
		w.sampleLater()
	}
	w.add(m)
}

func (w *slowWatch) add(m Member) {
	i := slices.IndexFunc(w.subjects, func(s *subject) bool { return s.ID == m.ID })
	if i >= 0 {
		w.subjects[i].Member = m
	} else if len(w.subjects) < maxSubjects {
		w.subjects = append(w.subjects, &subject{Member: m})
	}
}

func (w *slowWatch) beginRound() {
	r := w.ring
	w.round = loop.NewDeadline(r.env, roundLength)
	w.add(r.self)
	links := r.links()
	for _, m := range links[:min(len(links), controls)] {
		w.add(m)
	}
}

func (w *slowWatch) sampleLater() {
	env := w.ring.env
	delay := loop.Jitter(samplePeriod, env.Random())
	due := env.Now().Add(delay)
	env.After(delay, func() { w.sample(env.Now().Sub(due)) })
}

func (w *slowWatch) sample(ownDelay time.Duration) {
	r := w.ring
	if w.round.Passed() {
		w.endRound()
	}
	if len(w.subjects) == 0 {
		return
	}
	sent := r.env.Now()
	for _, s := range w.subjects {
		if s.ID == r.self.ID {
			s.count(ownDelay > slowAnswer)
			continue
		}
		r.env.Call(s.ID, r.health.addrsOf(s.Member), wire.Ping, nil, callTimeout, wire.Reply(func(reply *pb.PingReply, err error) {
			if err != nil {
				return // a peer that does not answer is dead, not slow
			}
			excused := (reply.Busy || w.busy()) && !reply.Stalling
			s.count(r.env.Now().Sub(sent) > slowAnswer && !excused)
		}))
	}
	w.sampleLater()
}

// busy reports whether this peer's link is carrying bulk data. On a narrow link that delays every
// answer, and is no fault.
func (w *slowWatch) busy() bool {
	env, ok := w.ring.env.(interface{ CarriedBulk(time.Time) bool })
	return ok && env.CarriedBulk(w.ring.env.Now().Add(-busyMemory))
}

// stalling reports whether this peer's own timers have been late, which no load on a link explains.
func (w *slowWatch) stalling() bool {
	return slices.ContainsFunc(w.subjects, func(s *subject) bool { return s.ID == w.ring.self.ID && s.level > 0 })
}

func (w *slowWatch) endRound() {
	w.everyone = true
	for _, s := range w.subjects {
		answered := s.answers > 0
		s.endRound()
		if answered && s.level == 0 && s.ID != w.ring.self.ID {
			w.everyone = false
		}
	}
	w.subjects = slices.DeleteFunc(w.subjects, func(s *subject) bool { return s.level == 0 || !w.ring.joined })
	if len(w.subjects) > 0 {
		w.beginRound()
	}
}

func (s *subject) count(late bool) {
	s.answers++
	if late {
		s.late++
	}
}

func (s *subject) endRound() {
	switch {
	case s.late == 0:
		s.level = 0
	case s.answers >= minSamples && 4*s.late >= s.answers:
		s.level = min(s.level+1, slowRounds)
	default:
		s.level = max(s.level-1, 0)
	}
	s.named = s.named || s.level == slowRounds
	s.answers = 0
	s.late = 0
}

// SlowPeers lists the peers that have often taken over half a second to answer, for 30 s or more.
// This peer is among them if its own timers are as late. If all the others that it has asked
// look slow, everyone is true, and the cause is probably here.
func (r *Ring) SlowPeers() (slow []peer.ID, everyone bool) {
	for _, s := range r.slowness.subjects {
		if s.named {
			slow = append(slow, s.ID)
		}
	}
	return slow, len(slow) > 0 && r.slowness.everyone
}
