package p2p

import (
	"bufio"
	"context"
	"math"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-msgio"

	"github.com/powerring/powerring/internal/loop"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/wire"
)

const maxFrameBytes = 4 << 20

// serve answers the calls on a stream that another peer has opened and proven.
func (e *Env) serve(stream network.Stream) {
	from, out := stream.Conn().RemotePeer(), &sender{scheduler: e.scheduler}
	out.attach(stream)
	started := e.spawn(func() {
		err := e.readFrames(e.ctx, stream, func(frame *pb.Frame) {
			id, method := frame.Call, uint8(min(frame.Method, math.MaxUint8))
			reply := func(body []byte) {
				// A reply that is too large, or finds no room, is a lost one.
				if len(body) <= loop.MaxBody {
					out.send(&pb.Frame{Call: id, Body: body}, time.Now().Add(writeTimeout))
				}
			}
			e.deliver(laneOf(method), func() { e.dispatch(from, method, frame.Body, reply) })
		})
		log.Debugw("a stream ended", "peer", from, "err", err)
	})
	if !started {
		reset(stream)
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

	frames := msgio.NewVarintReaderSize(bufio.NewReaderSize(stream, 1024), maxFrameBytes)
	for {
		data, err := frames.ReadMsg()
		if err != nil {
			return err
		}
		frame, err := wire.Decode[pb.Frame](data)
		frames.ReleaseMsg(data)
		if err != nil {
			return err
		}
		each(frame)
	}
}

// reset abandons a stream. That fails only if it is already gone.
func reset(stream network.Stream) { _ = stream.Reset() }
