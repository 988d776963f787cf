package multicast

import (
	"math"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// How a run is admitted, advertised and at last forgotten.

// Open begins a run, and calls done once receivers can find it. The name must be clean.
func (s *Streams) Open(publication Publication, timeout time.Duration, done func(*Sender, error)) {
	h, err := s.checkPublication(publication)
	if err != nil {
		s.Env.After(0, func() { done(nil, err) })
		return
	}
	s.Pagoda.Use()
	sender := &Sender{Streams: s, Publication: publication, relay: s.relayOf(h), opened: done, openBy: s.Env.Now().Add(timeout), lastChunk: s.Env.Now()}
	sender.relay.sender, s.senders = sender, append(s.senders, sender)
	sender.advert = loop.NewAlarm(s.Env, sender.tick)
	sender.advert.Within(0)
}

func (s *Streams) checkPublication(publication Publication) (*header, error) {
	var offered byterate.Rate
	for _, other := range s.senders {
		if other.ended {
			continue
		}
		if offered += other.Rate; other.Name == publication.Name {
			return nil, refuse("this peer is already sending %q: wait for its end, or choose another name", publication.Name)
		}
	}
	ended, own := slices.IndexFunc(s.senders, func(other *Sender) bool { return other.ended }), s.Pagoda.Bandwidth()
	switch {
	case publication.Rate < byterate.Min:
		return nil, errkind.Invalid("the rate is %s: use %s to %s", publication.Rate, byterate.Min, MaxRate)
	case s.Share() < byterate.Min && !publication.Whole:
		return nil, refuse("this peer can send no stream: %s. Raise its bandwidth", s.explainShare("its", own))
	case publication.Rate > s.Share() && s.Share() < MaxRate && !publication.Whole:
		return nil, refuse("no peer could reserve %s from this one: %s. Send more slowly, or raise its bandwidth", publication.Rate, s.explainShare("this peer's", own))
	case publication.Rate > MaxRate:
		return nil, refuse("the rate is %s and the limit for one stream is %s: send more slowly", publication.Rate, MaxRate)
	case offered+publication.Rate > own:
		return nil, refuse("this peer already sends %s, and the limit is its bandwidth of %s: send more slowly, or raise that", offered, own)
	case len(s.senders) >= maxSenders && ended < 0:
		return nil, refuse("this peer is at its limit of %d streams: wait for one to end", maxSenders)
	case len(s.senders) >= maxSenders:
		s.senders[ended].Discard()
	}
	return s.signHeader(&pb.StreamHeader{Name: publication.Name, Run: s.stamp(), Rate: int64(publication.Rate)})
}

// tick renews the reversePath. It also shows that an idle source is alive, by an empty chunk.
func (s *Sender) tick() {
	now := s.Env.Now()
	if !s.ended || len(s.relay.subscribers) > 0 {
		s.keepUntil = now.Add(Linger)
	}
	if !now.Before(s.keepUntil) {
		s.Discard()
		return
	}
	s.advert.Within(pagoda.Period)
	if !s.ended && len(s.queue) == 0 && now.Sub(s.lastChunk) > pagoda.Period/2 {
		s.enqueue(&pb.Chunk{}, func(error) {})
	}
	later := s.senders[slices.Index(s.senders, s)+1:]
	if s.opened == nil && slices.ContainsFunc(later, func(other *Sender) bool { return other.Name == s.Name }) {
		return
	}
	run := &pb.StreamHeader{Name: s.Name, Run: s.relay.header.run, Rate: int64(s.Rate), Next: s.next}
	if !s.closed.IsZero() {
		run.ClosedMs = new(uint32(min(now.Sub(s.closed).Milliseconds(), math.MaxUint32)))
	}
	h, err := s.signHeader(run)
	if err != nil {
		s.advertised(err)
		return
	}
	s.pathOf(h.ID, true).learn(h, nil)
	s.advertise(h, s.dim(), 0, s.advertised)
}

func (s *Sender) advertised(err error) {
	switch opened := s.opened; {
	case s.relay.sender == nil:
	case err == nil && opened != nil:
		s.opened, s.reached = nil, s.Env.Now()
		s.advert.Within(longPoll / 2) // for receivers that were started together with the sender
		opened(s, nil)
	case err != nil && opened != nil && s.openBy.Sub(s.Env.Now()) < 2*s.pause():
		s.Discard()
		opened(nil, errkind.Timeout("the stream could not be opened in time (%w): try again", err))
	case err != nil:
		log.Debugw("an advert did not reach the root", "name", s.Name, "err", err)
		s.advert.Within(s.pause())
	}
}

// Keep starts the time anew for which an ended run is kept, and reports whether it still was.
func (s *Sender) Keep() bool {
	s.keepUntil = s.Env.Now().Add(Linger)
	return s.relay.sender != nil
}

// Discard forgets the run at once.
func (s *Sender) Discard() {
	r := s.relay
	if r.sender == nil {
		return
	}
	s.advert.Stop()
	s.senders = slices.DeleteFunc(s.senders, func(other *Sender) bool { return other == s })
	if s.ended, r.sender, r.buffer = true, nil, (buffer{}); len(r.subscribers) == 0 {
		delete(s.relays, r.header.runID)
	}
	s.finishDraining()
}
