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
	// Linger is how long a source keeps a run after its end, and after the last request for it.
	Linger = 30 * time.Second
	// MaxBufferBytes and minBufferBytes bound a source's buffer, which has Linger's worth of the stream.
	MaxBufferBytes = 256 << 20
	minBufferBytes = 16 << 20
	// senderBurst is how far a sender that has been idle may get ahead of its rate.
	senderBurst = 100 * time.Millisecond
)

var errEnded = errors.New("the stream has ended")

// Publication is a stream to send.
type Publication struct {
	Name string
	Rate byterate.Rate
	// Static is for content that exists in full at the start. The source keeps all of it, and only the receivers are paced.
	Static bool
}

// What a sender needs from the rest of the package.
type (
	advertiser interface {
		advertise(h *header, done func(error))
	}
	sourceRelay interface {
		attach(source)
		detach()
		publish(number uint64, c *pb.Chunk, limit int)
		idle() bool
	}
	senderSet interface {
		superseded(*Sender) bool
		remove(*Sender)
	}
)

// Sender is the source of one run.
type Sender struct {
	env        loop.Env
	signer     *signer
	paths      advertiser
	relay      sourceRelay
	list       senderSet
	retryDelay func() time.Duration

	publication Publication
	header      *header
	state       senderState
	alarm       *loop.Alarm

	// next is the number of the next chunk.
	next uint64
	// queue has the chunks that are not yet published. The first is being signed, or waits for the rate.
	queue     []outgoing
	pacer     pacer
	lastChunk time.Time

	onOpen func(*Sender, error)
	openBy loop.Deadline
	// joinWindow ends when the receivers that were waiting for the run have had time to subscribe.
	joinWindow loop.Deadline
	// onDrained is nil until End waits for the subscribers to go.
	onDrained func()
	// closedAt is when the sender was done, or zero. Only receivers that began before it get the run.
	closedAt  time.Time
	keepUntil loop.Deadline
}

type outgoing struct {
	chunk *pb.Chunk
	done  func(error)
}

// Write calls done once the rate has let all of the data go. The caller must not change the data afterwards.
func (s *Sender) Write(data []byte, done func(error)) {
	if s.hasEnded() || len(data) == 0 {
		s.env.After(0, func() { done(s.writeError()) })
		return
	}
	// A slow stream gets small chunks, so that it still flows evenly.
	pieces := slices.Collect(slices.Chunk(data, int(min(max(s.publication.Rate/10, 512), maxChunkBytes))))
	written := loop.Join(len(pieces), done)
	for _, piece := range pieces {
		s.enqueue(&pb.Chunk{Data: piece}, written)
	}
}

func (s *Sender) writeError() error {
	if s.hasEnded() {
		return errEnded
	}
	return nil
}

// End marks the end of the stream. It calls done once all receivers have gone, or after Linger.
func (s *Sender) End(done func(error)) {
	if s.hasEnded() {
		s.env.After(0, func() { done(errEnded) })
		return
	}
	s.state = ended
	s.enqueue(&pb.Chunk{Ending: pb.Ending_ENDING_WHOLE}, func(err error) {
		s.env.After(s.joinWindow.Left(), func() {
			s.awaitDrained(func() {
				if !s.publication.Static {
					s.close()
				}
				done(err)
			})
		})
	})
}

func (s *Sender) awaitDrained(done func()) {
	var once loop.Once
	s.onDrained = func() { once.Do(done) }
	if s.relay.idle() {
		s.drained()
	}
	once.SetTimer(s.env, Linger, s.drained)
}

func (s *Sender) drained() {
	if s.onDrained != nil {
		s.onDrained()
	}
}

// Abort ends the run, and tells its receivers that it is incomplete.
func (s *Sender) Abort() {
	if s.hasEnded() {
		return
	}
	s.state = ended
	s.queue = s.queue[:min(len(s.queue), 1)] // the first chunk is already on its way
	s.close()
	s.enqueue(&pb.Chunk{Ending: pb.Ending_ENDING_BROKEN}, func(error) {})
}

func (s *Sender) hasPublished(chunk uint64) bool { return chunk < s.next }

func (s *Sender) endsBefore(chunk uint64) bool {
	return s.hasEnded() && len(s.queue) == 0 && !s.hasPublished(chunk)
}

func (s *Sender) enqueue(c *pb.Chunk, done func(error)) {
	s.queue = append(s.queue, outgoing{c, done})
	if len(s.queue) == 1 {
		s.emit()
	}
}

// emit waits for the rate, signs the first chunk of the queue off the loop, and publishes it.
func (s *Sender) emit() {
	out := s.queue[0]
	number := s.next
	var err error
	s.env.After(s.pacer.delay(s.env.Now()), func() {
		s.env.Work(loop.Size{Bytes: len(out.chunk.Data), Signatures: 1}, func() { err = s.signer.signChunk(s.header, number, out.chunk) }, func() {
			if err == nil && s.state != discarded {
				s.publish(out.chunk)
			}
			s.queue = s.queue[1:]
			if len(s.queue) > 0 {
				s.emit()
			}
			out.done(err)
		})
	})
}

func (s *Sender) publish(c *pb.Chunk) {
	s.lastChunk = s.env.Now()
	limit := MaxBufferBytes
	if !s.publication.Static {
		limit = min(max(int(s.publication.Rate)*int(Linger.Seconds()), minBufferBytes), limit)
		s.pacer.charge(s.lastChunk, s.publication.Rate, sizeOf(c), senderBurst)
	}
	number := s.next
	s.next++
	s.relay.publish(number, c, limit)
}
