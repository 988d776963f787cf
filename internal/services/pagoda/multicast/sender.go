package multicast

import (
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// Linger is for how long a source keeps a run after its end, and after the last request for it.
	Linger = 30 * time.Second
	// MaxBufferBytes and minBufferBytes bound a source's buffer, which has Linger's worth of the stream.
	MaxBufferBytes = 256 << 20
	minBufferBytes = 16 << 20
	maxSenders     = 16
	// burst is how far a sender that has been idle may get ahead of its rate.
	burst = 100 * time.Millisecond
)

var errEnded = errors.New("the stream has ended")

// Publication is a stream to send.
type Publication struct {
	Name string
	Rate byterate.Rate
	// Whole is for content that is there all at once. It is all kept, and only its receivers keep to a rate.
	Whole bool
}

// Sender is the source of one run.
type Sender struct {
	*Streams
	Publication
	relay *relay
	// next is the number of the next chunk.
	next uint64
	// queue is what is still to be signed. Its first is being signed, or waits for the rate.
	queue []outgoing
	pacer
	lastChunk time.Time

	advert *loop.Alarm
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
		s.Env.After(s.reached.Add(longPoll).Sub(s.Env.Now()), func() { // by when those that were waiting have come
			s.drained = func() {
				if !s.Whole {
					s.close()
				}
				done(err)
			}
			s.checkDrained()
			s.Env.After(Linger, s.finishDraining)
		})
	})
}

// Abort ends the run so that its receivers know it to be cut short.
func (s *Sender) Abort() {
	if !s.ended {
		s.ended, s.queue = true, s.queue[:min(len(s.queue), 1)]
		s.close()
		s.enqueue(&pb.Chunk{Ending: pb.Ending_ENDING_BROKEN}, func(error) {})
	}
}

func (s *Sender) close() {
	if s.closed = s.Env.Now(); s.relay.sender != nil {
		s.advert.Within(0)
	}
}

func (s *Sender) endsBefore(chunk uint64) bool {
	return s.ended && len(s.queue) == 0 && chunk >= s.next
}

func (s *Sender) checkDrained() {
	if len(s.relay.subscribers) == 0 {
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
	out, h, number := s.queue[0], s.relay.header, s.next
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
		s.charge(s.lastChunk, s.Rate, sizeOf(c), burst)
	}
	s.relay.add(s.next, c, limit)
	s.next++
	s.relay.serveAll()
}
