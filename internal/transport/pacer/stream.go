package pacer

import (
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// maxQueuedBytes bounds what waits for one stream. Each frame is charged frameOverhead beside its size.
	maxQueuedBytes = 32 << 20
	frameOverhead  = 256
)

// Frame is a message to write.
type Frame struct {
	Size int
	// Urgent frames are treated as small, whatever their size.
	Urgent bool
	// Expiry is when nobody waits for it any more. It is then dropped, unless it has been begun.
	Expiry time.Time
	// Write is given each slice in order, as a range of the frame's bytes.
	Write func(from, to int)
}

// Link is the way to one receiver.
type Link interface {
	// Probe makes an empty call once all slices so far have been written, with ProbeTimeout.
	Probe(done func(answered bool))
	// Expired is told of each frame that is dropped.
	Expired()
}

// Stream writes frames to one receiver, in order.
type Stream struct {
	pacer  *Pacer
	link   Link
	window window
	used   time.Time
	// trip estimates the round trip through empty queues.
	trip time.Duration

	frames   []Frame
	written  int // of the first frame
	queued   int // bytes
	unprobed int // bytes
	closed   bool
}

// NewStream returns an idle stream, which costs nothing while it is.
func (p *Pacer) NewStream(link Link) *Stream {
	return &Stream{pacer: p, link: link, window: window{size: firstStreamWindow, limit: maxStreamWindow}, trip: longestAssumedTrip}
}

// Push writes a frame, now or when the windows allow. It reports false if too much is waiting already.
func (s *Stream) Push(f Frame) bool {
	switch {
	case s.closed:
	case len(s.frames) == 0 && (f.Urgent || f.Size <= SmallFrame):
		f.Write(0, f.Size)
	case s.queued+f.Size+frameOverhead > maxQueuedBytes:
		return false
	default:
		s.restartIfIdle()
		if len(s.frames) == 0 {
			s.pacer.waiting = append(s.pacer.waiting, s)
		}
		s.frames = append(s.frames, f)
		s.queued += f.Size + frameOverhead
		s.pacer.pump()
	}
	return true
}

// Close drops what is waiting.
func (s *Stream) Close() {
	s.closed = true
	s.frames = nil
	s.written = 0
}

func (s *Stream) restartIfIdle() {
	p, now := s.pacer, s.pacer.env.Now()
	if now.Sub(s.used) > idleTime {
		s.window.size = min(s.window.size, firstStreamWindow)
	}
	if now.Sub(p.used) > idleTime {
		p.window.size = min(p.window.size, firstSharedWindow)
	}
}

// writeSlice writes at most half a window, so that the link is busy while a probe is on its way back.
func (s *Stream) writeSlice() {
	p := s.pacer
	if s.written == 0 && !s.dropExpired() {
		return
	}
	f, from := s.frames[0], s.written
	bytes := min(f.Size-from, max(min(s.window.size/2, p.window.size/2, s.window.room(), p.window.room()), SmallFrame))
	s.written += bytes
	if s.written == f.Size {
		s.pop()
	}
	f.Write(from, from+bytes)
	if bytes > 0 {
		p.wrote(s, bytes)
	}
}

// dropExpired reports whether there is a frame to begin.
func (s *Stream) dropExpired() bool {
	for len(s.frames) > 0 && !s.pacer.env.Now().Before(s.frames[0].Expiry) {
		s.link.Expired()
		s.pop()
	}
	return len(s.frames) > 0
}

func (s *Stream) pop() {
	s.queued -= s.frames[0].Size + frameOverhead
	s.frames[0] = Frame{}
	s.frames = s.frames[1:]
	s.written = 0
}

// probe stands for the bytes that were written before it.
type probe struct {
	bytes int
	sent  time.Time
	// These describe the windows at that time.
	streamHalfFull, sharedHalfFull, almostIdle bool
	// shared ends when the bytes leave the shared window.
	shared loop.Once
}

func (s *Stream) sendProbe() {
	p := s.pacer
	pr := &probe{
		bytes: s.unprobed, sent: p.env.Now(),
		streamHalfFull: s.window.halfFull(), sharedHalfFull: p.window.halfFull(), almostIdle: p.unconfirmed <= minWindow,
	}
	p.unprobedBytes -= s.unprobed
	s.unprobed = 0
	release := func() { pr.shared.Do(func() { p.window.inFlight -= pr.bytes }) }
	// A receiver that has frozen must not keep the others waiting. Its own window still holds it back.
	pr.shared.SetTimer(p.env, 2*s.quickTrip(), func() {
		release()
		p.window.shrink(pr.bytes, pr.sent)
		p.pump()
	})
	s.link.Probe(func(answered bool) {
		s.adapt(pr, answered)
		release()
		s.window.inFlight -= pr.bytes
		p.unconfirmed -= pr.bytes
		p.pump()
	})
}

func (s *Stream) quickTrip() time.Duration { return s.trip + s.trip/2 + targetDelay }

func (s *Stream) adapt(pr *probe, answered bool) {
	p, now := s.pacer, s.pacer.env.Now()
	if !answered {
		s.window.size = minWindow // what was written may still be in some queue
		return
	}
	took := now.Sub(pr.sent)
	if took < s.trip {
		s.trip = took
	} else if pr.almostIdle {
		// The delay is not of this peer's making, as when the receiver is far away or busy.
		s.trip += (min(took, longestTrip) - s.trip) / 2
	}
	if took <= s.quickTrip() {
		s.window.grow(pr.bytes, pr.streamHalfFull, now)
		p.window.grow(pr.bytes, pr.sharedHalfFull, now)
		return
	}
	s.window.shrink(pr.bytes, pr.sent)
	if !pr.shared.Done() {
		p.window.shrink(pr.bytes, pr.sent)
	}
}
