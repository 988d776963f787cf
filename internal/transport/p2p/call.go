package p2p

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	urgentLane = iota
	bulkLane
	lanes
)

// maxSilence is how long a peer may send nothing, with calls unanswered, before its
// connection is given up. The transport would take 30 s or more to notice a
// dead one, and meanwhile prefer it to a new one.
const maxSilence = 6 * time.Second

func laneOf(method uint8) int {
	if wire.Urgent(method) {
		return urgentLane
	}
	return bulkLane
}

// remote is a peer to which some lane is open.
type remote struct {
	id    peer.ID
	lanes [lanes]*lane
	// unanswered is when the first call since its last reply was made.
	unanswered time.Time
}

type call struct {
	once loop.Once
	done func([]byte, error)
}

func (c *call) finish(reply []byte, err error) {
	c.once.Do(func() { c.done(reply, err) })
}

// Call implements loop.Env.
func (e *Env) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	c := &call{done: done}
	switch {
	case len(body) > loop.MaxBody:
		e.Post(func() { c.finish(nil, loop.ErrTooLarge) })
	case to == e.Self():
		c.once.SetTimer(e, timeout, func() { c.finish(nil, loop.ErrTimeout) })
		e.Post(func() {
			e.dispatch(to, method, body, func(reply []byte) { e.Post(func() { c.finish(reply, nil) }) })
		})
	default:
		e.lastCall++
		e.laneTo(to, addrs, laneOf(method)).send(c, &pb.Frame{Call: e.lastCall, Method: uint32(method), Body: body}, timeout)
	}
}

// Send implements loop.Env. Its frames have the call number 0.
func (e *Env) Send(to peer.ID, addrs []string, method uint8, body []byte) {
	switch {
	case len(body) > loop.MaxBody:
	case to == e.Self():
		e.Post(func() { e.dispatch(to, method, body, func([]byte) {}) })
	default:
		l := e.laneTo(to, addrs, laneOf(method))
		l.used = time.Now()
		l.out.send(&pb.Frame{Method: uint32(method), Body: body}, l.index, l.used.Add(writeTimeout))
	}
}

func (e *Env) laneTo(id peer.ID, addrs []string, index int) *lane {
	r := e.remotes[id]
	if r == nil {
		r = &remote{id: id}
		e.remotes[id] = r
	}
	if r.lanes[index] == nil {
		r.lanes[index] = openLane(e, r, index, addrs)
	}
	return r.lanes[index]
}

func (l *lane) send(c *call, frame *pb.Frame, timeout time.Duration) {
	l.used = time.Now()
	if !l.out.send(frame, l.index, l.used.Add(timeout)) {
		l.env.Post(func() { c.finish(nil, fmt.Errorf("%w: too much is waiting to be sent to it", loop.ErrUnreachable)) })
		return
	}
	if l.remote.unanswered.IsZero() {
		l.remote.unanswered = l.used
	}
	id := frame.Call
	l.calls[id] = c
	c.once.SetTimer(l.env, timeout, func() {
		delete(l.calls, id)
		l.remote.hangUpIfSilent(l.env.LastHeard(l.remote.id))
		c.finish(nil, loop.ErrTimeout)
	})
}

func (l *lane) receive(frame *pb.Frame) {
	l.remote.unanswered = time.Time{}
	if c := l.calls[frame.Call]; c != nil {
		delete(l.calls, frame.Call)
		c.finish(frame.Body, nil)
	}
}

func (r *remote) hangUpIfSilent(heard time.Time) {
	if r.unanswered.IsZero() || time.Since(r.unanswered) < maxSilence || time.Since(heard) < maxSilence {
		return
	}
	r.unanswered = time.Time{}
	for _, l := range r.lanes {
		if l != nil && l.conn != nil {
			conn := l.conn
			l.env.spawn(func() { _ = conn.Close() }) // it is dead either way
			l.fail(loop.ErrTimeout)
		}
	}
}
