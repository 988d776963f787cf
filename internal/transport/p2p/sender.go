package p2p

import (
	"encoding/binary"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pacer"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// maxQueuedBytes bounds what the pacer has let through and the stream has not taken.
	// Each slice is charged sliceOverhead beside its data.
	maxQueuedBytes = 32 << 20
	sliceOverhead  = 256
	// writeBytes is how much is gathered into one write.
	writeBytes   = 64 << 10
	writeTimeout = 30 * time.Second
	// frameBodyField is the number of pb.Frame's last field.
	frameBodyField = 3
)

// sender writes frames to a stream without blocking the loop. It has a
// goroutine only while there is something to write.
type sender struct {
	scheduler *scheduler
	paced     *pacer.Stream
	// probe makes an empty call to the receiver.
	probe func(done func(answered bool))

	mu       sync.Mutex
	stream   network.Stream // nil until attached
	queue    []slice
	bytes    int
	flushing bool
	held     bool // among the scheduler's
}

// slice is a part of a frame, or only a callback.
type slice struct {
	header, body []byte
	ends         bool // its frame
	// expiry is set for a whole frame. After it nobody waits for the frame.
	expiry time.Time
	// written, if set, runs on the loop once the slices before it have been written.
	written func()
}

func (s slice) size() int { return len(s.header) + len(s.body) + sliceOverhead }

func (e *Env) newSender(to peer.ID) *sender {
	s := &sender{scheduler: e.scheduler}
	s.paced = e.pacer.NewStream(s)
	s.probe = func(done func(bool)) {
		e.Call(to, nil, wire.Probe, nil, pacer.ProbeTimeout, func(_ []byte, err error) { done(err == nil) })
	}
	return s
}

func (s *sender) attach(stream network.Stream) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stream = stream
	s.startFlushing()
}

// send reports whether there was room for the frame. It is called on the loop.
func (s *sender) send(frame *pb.Frame, lane int, expiry time.Time) bool {
	s.mu.Lock()
	full := s.bytes > maxQueuedBytes
	s.mu.Unlock()
	urgent := lane == urgentLane
	write := func(from, to int) {
		part := slice{body: frame.Body[from:to], ends: to == len(frame.Body)}
		if from == 0 {
			part.header = headerOf(frame)
		}
		if from == 0 && part.ends {
			part.expiry = expiry
		}
		s.enqueue(part, urgent)
	}
	paced := pacer.Frame{Size: len(frame.Body), Urgent: urgent, Expiry: expiry, Write: write}
	if full || !s.paced.Push(paced) {
		s.scheduler.traffic.Overflowed.Add(1)
		return false
	}
	return true
}

// headerOf encodes a frame with its length, up to the first byte of its body.
func headerOf(frame *pb.Frame) []byte {
	fields := wire.Encode(&pb.Frame{Call: frame.Call, Method: frame.Method})
	if len(frame.Body) > 0 {
		fields = protowire.AppendTag(fields, frameBodyField, protowire.BytesType)
		fields = protowire.AppendVarint(fields, uint64(len(frame.Body)))
	}
	return append(binary.AppendUvarint(nil, uint64(len(fields)+len(frame.Body))), fields...)
}

// Probe implements pacer.Link. The probe takes the other stream, so it waits here for the
// slices before it. Otherwise it could overtake them.
func (s *sender) Probe(done func(answered bool)) {
	var writing loop.Once
	writing.SetTimer(s.scheduler, pacer.ProbeTimeout, func() { writing.Do(func() { done(false) }) })
	s.enqueue(slice{written: func() { writing.Do(func() { s.probe(done) }) }}, true)
}

// Expired implements pacer.Link.
func (s *sender) Expired() { s.scheduler.traffic.Expired.Add(1) }

// enqueue lets a slice that is not urgent wait for the loop to pause, so that others can share its write.
func (s *sender) enqueue(part slice, urgent bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue = append(s.queue, part)
	s.bytes += part.size()
	if urgent {
		s.startFlushing()
	} else if !s.held {
		s.held = true
		s.scheduler.held = append(s.scheduler.held, s)
	}
}

// close drops the frames that wait, and ends the probes behind them at once.
func (s *sender) close() {
	s.paced.Close()
	s.probe = func(done func(bool)) { done(false) }
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, part := range s.queue {
		if part.written != nil {
			s.scheduler.Post(part.written)
		}
	}
	s.queue = nil
	s.bytes = 0
}

func (s *sender) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held = false
	s.startFlushing()
}

func (s *sender) startFlushing() {
	if !s.flushing && s.stream != nil && len(s.queue) > 0 {
		s.flushing = s.scheduler.spawn(s.flush)
	}
}

// flush resets the stream if a write fails, which its reader then reports.
func (s *sender) flush() {
	var data []byte
	for parts := s.take(); len(parts) > 0; parts = s.take() {
		data = data[:0]
		frames := 0
		for _, part := range parts {
			data = append(append(data, part.header...), part.body...)
			if part.ends {
				frames++
			}
		}
		if err := s.write(data); err != nil {
			reset(s.stream)
		} else {
			s.scheduler.traffic.Sent.add(frames, len(data))
		}
		if written := parts[len(parts)-1].written; written != nil {
			s.scheduler.Post(written)
		}
	}
}

func (s *sender) write(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	if err := s.stream.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	_, err := s.stream.Write(data)
	return err
}

// take removes the slices of the next write, and ends the flush if there are none.
// Only the last of them can have a callback.
func (s *sender) take() (parts []slice) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	for size := 0; len(s.queue) > 0 && size < writeBytes; {
		next := s.queue[0]
		s.queue[0] = slice{}
		s.queue = s.queue[1:]
		s.bytes -= next.size()
		if !next.expiry.IsZero() && !now.Before(next.expiry) {
			s.Expired()
			continue
		}
		parts = append(parts, next)
		size += len(next.body)
		if next.written != nil {
			break
		}
	}
	s.flushing = len(parts) > 0
	return parts
}
