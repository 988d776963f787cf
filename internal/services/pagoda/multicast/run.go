package multicast

import (
	"math"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// This file has the life of a run at its source: how it is opened, advertised and discarded.

// senderState only moves forward. A run that cannot be opened goes straight to discarded.
type senderState int

const (
	// opening waits for its first advert to reach the root.
	opening senderState = iota
	// sending accepts data.
	sending
	// ended accepts no more data, and still serves receivers.
	ended
	// discarded serves nobody.
	discarded
)

func (s *Sender) hasEnded() bool { return s.state >= ended }

func (s *Sender) open(timeout time.Duration, done func(*Sender, error)) {
	s.onOpen = done
	s.openBy = loop.NewDeadline(s.env, timeout)
	s.lastChunk = s.env.Now()
	s.relay.attach(s)
	s.alarm = loop.NewAlarm(s.env, s.tick)
	s.alarm.Within(0)
}

// tick renews the reverse path. It also sends an empty chunk, to show that an idle source is alive.
func (s *Sender) tick() {
	if !s.hasEnded() || !s.relay.idle() {
		s.Keep()
	}
	if s.keepUntil.Passed() {
		s.Discard()
		return
	}
	s.alarm.Within(pagoda.Period)
	if !s.hasEnded() && len(s.queue) == 0 && s.env.Now().Sub(s.lastChunk) > pagoda.Period/2 {
		s.enqueue(&pb.Chunk{}, func(error) {})
	}
	if s.state == opening || !s.list.superseded(s) {
		s.advertise()
	}
}

func (s *Sender) advertise() {
	run := &pb.StreamHeader{Name: s.publication.Name, Run: s.header.run, Rate: int64(s.publication.Rate), Next: s.next}
	if !s.closedAt.IsZero() {
		run.ClosedMs = new(uint32(min(s.env.Now().Sub(s.closedAt).Milliseconds(), math.MaxUint32)))
	}
	h, err := s.signer.signHeader(run)
	if err != nil {
		s.advertised(err)
		return
	}
	s.paths.advertise(h, s.advertised)
}

func (s *Sender) advertised(err error) {
	switch {
	case s.state == discarded:
	case s.state == opening && err == nil:
		s.state = sending
		s.joinWindow = loop.NewDeadline(s.env, longPoll)
		s.alarm.Within(longPoll / 2) // for receivers that were started together with the sender
		s.onOpen(s, nil)
	case s.state == opening && s.openBy.Left() < 2*s.retryDelay():
		s.Discard()
		s.onOpen(nil, errkind.Timeout("the stream could not be opened in time (%w): try again", err))
	case err != nil:
		log.Debugw("an advert did not reach the root", "name", s.publication.Name, "err", err)
		s.alarm.Within(s.retryDelay())
	}
}

// close tells receivers that begin from now on to wait for the next run.
func (s *Sender) close() {
	s.closedAt = s.env.Now()
	if s.state != discarded {
		s.alarm.Within(0)
	}
}

// Keep holds an ended run for another Linger. It reports false if the run has been discarded.
func (s *Sender) Keep() bool {
	s.keepUntil = loop.NewDeadline(s.env, Linger)
	return s.state != discarded
}

// Discard forgets the run at once.
func (s *Sender) Discard() {
	if s.state == discarded {
		return
	}
	s.state = discarded
	s.alarm.Stop()
	s.list.remove(s)
	s.relay.detach()
	s.drained()
}
