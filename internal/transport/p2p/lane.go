package p2p

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// lane is a kept stream for this peer's calls to another. Once it has failed,
// the next call opens a new one.
type lane struct {
	env    *Env
	remote *remote
	index  int
	out    *sender
	cancel context.CancelFunc

	calls map[uint64]*call
	used  time.Time
	conn  network.Conn // nil while dialling
}

func openLane(e *Env, r *remote, index int, addrs []string) *lane {
	ctx, cancel := context.WithCancel(e.ctx)
	l := &lane{env: e, remote: r, index: index, out: e.newSender(r.id), cancel: cancel, calls: map[uint64]*call{}}
	e.spawn(func() {
		err := l.run(ctx, addrs)
		if !errors.Is(err, loop.ErrWrongSecret) {
			err = fmt.Errorf("%w: %w", loop.ErrUnreachable, err)
		}
		// Through the inbox, so as not to overtake the last replies.
		e.deliver(index, func() { l.fail(err) })
	})
	return l
}

// run dials and then reads replies, off the loop.
func (l *lane) run(ctx context.Context, addrs []string) error {
	e := l.env
	stream, err := e.dial(ctx, l.remote.id, addrs)
	if err != nil {
		if k := e.kademlia.Load(); k != nil {
			k.seek(l.remote.id)
		}
		return err
	}
	e.book.note(stream.Conn())
	e.Post(func() { l.conn = stream.Conn() })
	l.out.attach(stream)
	return e.readFrames(ctx, stream, func(frame *pb.Frame) {
		e.deliver(l.index, func() { l.receive(frame) })
	})
}

func (l *lane) fail(err error) {
	r := l.remote
	if r.lanes[l.index] != l {
		return
	}
	l.cancel()
	l.out.close()
	if r.lanes[l.index] = nil; r.lanes == [lanes]*lane{} {
		delete(l.env.remotes, r.id)
	}
	for _, c := range l.calls {
		l.env.Post(func() { c.finish(nil, err) })
	}
	l.calls = nil
}
