package p2p

import (
	"encoding/binary"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// maxQueuedBytes bounds what waits for one stream. Each frame is charged
	// frameOverhead beside its body.
	maxQueuedBytes = 32 << 20
	frameOverhead  = 256
	// writeBytes is how much is gathered into one write.
	writeBytes   = 64 << 10
	writeTimeout = 30 * time.Second
)

// sender writes frames to a stream without blocking the loop. It has a
// goroutine only while there is something to write.
type sender struct {
	scheduler *scheduler

	mu       sync.Mutex
	stream   network.Stream // nil until attached
	queue    []queued
	bytes    int
	flushing bool
	held     bool // among the scheduler's
}

type queued struct {
	frame  *pb.Frame
	expiry time.Time // after this nobody waits for it
}

func (s *sender) attach(stream network.Stream) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stream = stream
	s.startFlushing()
}

// send reports whether there was room for the frame. It is called on the loop. A frame that
// is not urgent waits for the loop to pause, so that others can share its write.
func (s *sender) send(frame *pb.Frame, lane int, expiry time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	size := len(frame.Body) + frameOverhead
	if s.bytes+size > maxQueuedBytes {
		s.scheduler.traffic.Overflowed.Add(1)
		return false
	}
	s.queue, s.bytes = append(s.queue, queued{frame, expiry}), s.bytes+size
	if lane == urgentLane {
		s.startFlushing()
	} else if !s.held {
		s.held, s.scheduler.held = true, append(s.scheduler.held, s)
	}
	return true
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
	for frames := s.take(); len(frames) > 0; frames = s.take() {
		data = data[:0]
		for _, frame := range frames {
			data = binary.AppendUvarint(data, uint64(proto.Size(frame)))
			data, _ = proto.MarshalOptions{}.MarshalAppend(data, frame) // a frame holds no string
		}
		err := s.stream.SetWriteDeadline(time.Now().Add(writeTimeout))
		if err == nil {
			_, err = s.stream.Write(data)
		}
		if err != nil {
			reset(s.stream)
			continue
		}
		s.scheduler.traffic.Sent.add(len(frames), len(data))
	}
}

// take removes the frames of the next write, and ends the flush if there are none.
func (s *sender) take() (frames []*pb.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	for size := 0; len(s.queue) > 0 && size < writeBytes; s.queue = s.queue[1:] {
		next := s.queue[0]
		s.queue[0] = queued{}
		s.bytes -= len(next.frame.Body) + frameOverhead
		if now.Before(next.expiry) {
			frames, size = append(frames, next.frame), size+len(next.frame.Body)
		} else {
			s.scheduler.traffic.Expired.Add(1)
		}
	}
	s.flushing = len(frames) > 0
	return frames
}
