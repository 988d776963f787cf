package p2p

import (
	"bufio"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio"
	"golang.org/x/sync/semaphore"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxFrameBytes = 4 << 20
	// streamsPerSender is a peer's lanes, and those of its run before a restart.
	streamsPerSender = 2 * lanes
)

var errBadFrame = errors.New("the frame is malformed, or past the limit of 4 MiB")

// serve answers the calls on a stream that another peer has opened and proven.
func (e *Env) serve(stream network.Stream) {
	from := stream.Conn().RemotePeer()
	e.book.note(stream.Conn())
	out := e.newSender(from)
	out.attach(stream)
	e.deliver(urgentLane, func() { e.admit(from, stream) })
	// Reading stops while a frame's worth of this stream's requests wait for the loop.
	waiting := semaphore.NewWeighted(maxFrameBytes)
	started := e.spawn(func() {
		err := e.readFrames(e.ctx, stream, func(frame *pb.Frame) {
			id, method, size := frame.Call, uint8(frame.Method), int64(len(frame.Body))
			if frame.Method > math.MaxUint8 {
				method = 0 // which has no handler
			}
			reply := func(body []byte) {
				// A reply that is too large, or finds no room, is a lost one.
				if id != 0 && len(body) <= loop.MaxBody {
					out.send(&pb.Frame{Call: id, Body: body}, laneOf(method), time.Now().Add(writeTimeout))
				}
			}
			if waiting.Acquire(e.ctx, size) == nil {
				e.deliver(laneOf(method), func() {
					defer waiting.Release(size)
					e.dispatch(from, method, frame.Body, reply)
				})
			}
		})
		log.Debugw("a stream ended", "peer", from, "err", err)
		e.deliver(urgentLane, func() {
			out.close()
			e.release(from, stream, err)
		})
	})
	if !started {
		reset(stream)
	}
}

func (e *Env) admit(from peer.ID, stream network.Stream) {
	streams := e.inbound[from]
	if len(streams) == streamsPerSender {
		oldest := streams[0]
		streams = slices.Delete(streams, 0, 1)
		e.spawn(func() { reset(oldest) })
	}
	streams = append(streams, stream)
	e.inbound[from] = streams
}

func (e *Env) release(from peer.ID, stream network.Stream, cause error) {
	if errors.Is(cause, errBadFrame) {
		e.refused.Count(refusal.Frames, from)
	}
	if e.inbound[from] = slices.DeleteFunc(e.inbound[from], func(s network.Stream) bool { return s == stream }); len(e.inbound[from]) == 0 {
		delete(e.inbound, from)
	}
}

// readFrames owns a stream until that fails or the context ends. Meanwhile the
// connection manager leaves its connection alone.
func (e *Env) readFrames(ctx context.Context, stream network.Stream, each func(*pb.Frame)) error {
	defer reset(stream)
	defer context.AfterFunc(ctx, func() { reset(stream) })()
	other, tag := stream.Conn().RemotePeer(), "powerring/"+stream.ID()
	e.host.ConnManager().Protect(other, tag)
	defer e.host.ConnManager().Unprotect(other, tag)
	watched, stop := e.heard.watch(other, stream)
	defer stop()
	return eachFrame(watched, func(frame *pb.Frame) {
		e.traffic.Received.add(1, protowire.SizeBytes(proto.Size(frame)))
		each(frame)
	})
}

func eachFrame(r io.Reader, each func(*pb.Frame)) error {
	frames := msgio.NewVarintReaderSize(bufio.NewReaderSize(r, 1024), maxFrameBytes)
	for {
		data, err := frames.ReadMsg()
		if errors.Is(err, msgio.ErrMsgTooLarge) {
			return errBadFrame
		}
		if err != nil {
			return err
		}
		frame, err := wire.Decode[pb.Frame](data)
		frames.ReleaseMsg(data)
		if err != nil {
			return errBadFrame
		}
		each(frame)
	}
}

// reset abandons a stream. That fails only if it is already gone.
func reset(stream network.Stream) { _ = stream.Reset() }
