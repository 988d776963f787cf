package multicast

import (
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/byterate"
	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/loop"
	"github.com/powerring/powerring/internal/pagoda"
	"github.com/powerring/powerring/internal/pb"
)

const (
	// Linger is for how long a source keeps a run after its end, and after the last request for it.
	Linger = 30 * time.Second
	// A source's buffer has Linger's worth of the stream, within these bounds.
	minBufferBytes, MaxBufferBytes = 16 << 20, 256 << 20
	maxSenders                     = 16
	// burst is how far a sender that has been idle may get ahead of its rate.
	burst = 100 * time.Millisecond
)

var errEnded = errors.New("the stream has ended")

// Offer is a stream to send.
type Offer struct {
	Name string
	Rate byterate.Rate
	// Whole is for content that is there all at once. It is all kept, and only its receivers keep to a rate.
	Whole bool
}

// Sender is the source of one run.
type Sender struct {
	*Streams
	Offer
	relay *relay
	// next is the number of the next chunk.
	next uint64
	// queue is what is still to be signed. Its first is being signed, or waits for the rate.
	queue []outgoing
	// free is when the rate allows the next chunk, and lastChunk when there was one.
	free, lastChunk time.Time

	advert      *loop.Alarm
	advertising bool
	// opened is nil once the first advert has reached the root, which was at reached.
	opened  func(*Sender, error)
	openBy  time.Time
	reached time.Time
	ended   bool
	// closed is when the sender was done. Only receivers that began before get the run.
	closed    time.Time
	drained   func() // nil unless it is awaited
	keepUntil time.Time
}

type outgoing struct {
	chunk *pb.Chunk
	done  func(error)
}

// Open begins a run, and calls done once receivers can find it. The name must be clean.
func (s *Streams) Open(offer Offer, timeout time.Duration, done func(*Sender, error)) {
	h, err := s.checkOffer(offer)
	if err != nil {
		s.Env.After(0, func() { done(nil, err) })
		return
	}
	s.Pagoda.Use()
	sender := &Sender{Streams: s, Offer: offer, relay: s.relayOf(h), opened: done, openBy: s.Env.Now().Add(timeout), lastChunk: s.Env.Now()}
	sender.relay.sender, s.senders = sender, append(s.senders, sender)
	sender.advert = loop.NewAlarm(s.Env, sender.tick)
	sender.advert.Within(0)
}

func (s *Streams) checkOffer(offer Offer) (*head, error) {
	var offered byterate.Rate
	for _, other := range s.senders {
		if other.ended {
			continue
		}
		if offered += other.Rate; other.Name == offer.Name {
			return nil, refuse("this peer is already sending %q: wait for its end, or choose another name", offer.Name)
		}
	}
	ended, own := slices.IndexFunc(s.senders, func(other *Sender) bool { return other.ended }), s.Pagoda.Bandwidth()
	switch {
	case offer.Rate < byterate.Min:
		return nil, offer.Rate.Check()
	case offer.Rate > s.Share() && s.Share() < MaxRate && !offer.Whole:
		return nil, refuse("no peer could reserve %s from this one: %s. Send more slowly, or raise its bandwidth", offer.Rate, s.explainShare("this peer's", own))
	case offer.Rate > MaxRate:
		return nil, refuse("the rate is %s and the limit for one stream is %s: send more slowly", offer.Rate, MaxRate)
	case offered+offer.Rate > own:
		return nil, refuse("this peer already sends %s, and the limit is its bandwidth of %s: send more slowly, or raise that", offered, own)
	case len(s.senders) >= maxSenders && ended < 0:
		return nil, refuse("this peer is at its limit of %d streams: wait for one to end", maxSenders)
	case len(s.senders) >= maxSenders:
		s.senders[ended].Discard()
	}
	return s.signHead(offer.Name, s.stamp(), offer.Rate, 0)
}

// tick renews the trail. It also shows that an idle source is alive, by an empty chunk.
func (s *Sender) tick() {
	now := s.Env.Now()
	if !s.ended || len(s.relay.takers) > 0 {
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
	if s.advertising || s.opened == nil && slices.ContainsFunc(later, func(other *Sender) bool { return other.Name == s.Name }) {
		return
	}
	h, err := s.signHead(s.Name, s.relay.head.run, s.Rate, s.next)
	if err != nil {
		s.advertised(err)
		return
	}
	s.advertising = true
	s.trailOf(h.ID, true).learn(h, nil)
	s.advertise(h, s.dim(), 0, s.advertised)
}

func (s *Sender) advertised(err error) {
	s.advertising = false
	switch opened := s.opened; {
	case s.relay.sender == nil:
	case err == nil && opened != nil:
		s.opened, s.reached = nil, s.Env.Now()
		opened(s, nil)
	case err != nil && opened != nil && s.openBy.Sub(s.Env.Now()) < 2*s.pause():
		s.Discard()
		opened(nil, fault.Timeout("the stream could not be opened in time (%w): try again", err))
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
	if s.ended, r.sender, r.buffer = true, nil, (buffer{}); len(r.takers) == 0 {
		delete(s.relays, r.head.runID)
	}
	s.finishDraining()
}

// Write calls done once the rate has let all of the data go. It keeps the data.
func (s *Sender) Write(data []byte, done func(error)) {
	if s.ended || len(data) == 0 {
		s.Env.After(0, func() { done(s.failure()) })
		return
	}
	// A slow stream gets small chunks, so that it still flows evenly.
	pieces := slices.Collect(slices.Chunk(data, int(min(max(s.Rate/10, 512), maxChunkBytes))))
	written := loop.Join(len(pieces), done)
	for _, piece := range pieces {
		s.enqueue(&pb.Chunk{Data: piece}, written)
	}
}

func (s *Sender) failure() error {
	if s.ended {
		return errEnded
	}
	return nil
}

// End calls done once the receivers have all gone, or have had their time.
func (s *Sender) End(done func(error)) {
	if s.ended {
		s.Env.After(0, func() { done(errEnded) })
		return
	}
	s.ended = true
	s.enqueue(&pb.Chunk{Ending: pb.Ending_ENDING_WHOLE}, func(err error) {
		s.Env.After(s.reached.Add(hold).Sub(s.Env.Now()), func() { // by when those that were waiting have come
			s.drained = func() {
				if !s.Whole {
					s.closed = s.Env.Now()
				}
				done(err)
			}
			s.checkDrained()
			s.Env.After(Linger, s.finishDraining)
		})
	})
}

// Break ends the run so that its receivers know it to be cut short.
func (s *Sender) Break() {
	if !s.ended {
		s.ended, s.closed, s.queue = true, s.Env.Now(), s.queue[:min(len(s.queue), 1)]
		s.enqueue(&pb.Chunk{Ending: pb.Ending_ENDING_BROKEN}, func(error) {})
	}
}

func (s *Sender) isOverFor(q *request) bool {
	late := q.taker.since.Sub(s.closed)
	if q.first > 0 { // it may be under way, and seem younger by the time that its request took
		late -= hold
	}
	return !s.closed.IsZero() && late > 0 || s.ended && len(s.queue) == 0 && q.first >= s.next
}

func (s *Sender) checkDrained() {
	if len(s.relay.takers) == 0 {
		s.finishDraining()
	}
}

func (s *Sender) finishDraining() {
	if drained := s.drained; drained != nil {
		s.drained = nil
		drained()
	}
}

func (s *Sender) enqueue(c *pb.Chunk, done func(error)) {
	if s.queue = append(s.queue, outgoing{c, done}); len(s.queue) == 1 {
		s.emit()
	}
}

func (s *Sender) emit() {
	out, h, number := s.queue[0], s.relay.head, s.next
	var err error
	s.Env.After(s.free.Sub(s.Env.Now()), func() {
		s.Env.Work(func() { out.chunk.Signature, err = s.Key.Sign(h.signedBytes(number, out.chunk)) }, func() {
			if err == nil && s.relay.sender != nil {
				s.publish(out.chunk)
			}
			if s.queue = s.queue[1:]; len(s.queue) > 0 {
				s.emit()
			}
			out.done(err)
		})
	})
}

func (s *Sender) publish(c *pb.Chunk) {
	limit := MaxBufferBytes
	if s.lastChunk = s.Env.Now(); !s.Whole {
		limit = min(max(int(s.Rate)*int(Linger.Seconds()), minBufferBytes), limit)
		s.free = s.lastChunk.Add(max(s.free.Sub(s.lastChunk), -burst) + s.Rate.Time(sizeOf(c)))
	}
	s.relay.add(s.next, c, limit)
	s.next++
	s.relay.serveAll()
}
