package chordadapter

import (
	"errors"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

var errSuspect = errors.New("the peer has stopped answering")

// Call is [Env.Call] under supervision: while the reply is outstanding the peer
// is pinged, and the call fails as soon as the peer is a suspect. So a slow request
// gets its whole timeout, but a frozen peer costs twice [Ring.Patience] at most.
func (r *Ring) Call(to Member, method uint8, body []byte, timeout time.Duration, done func(reply []byte, err error)) {
	c := &supervisedCall{monitor: &r.health, to: to, done: done}
	if to.ID != r.self.ID {
		c.watch(r.health.expectation(to.ID))
	}
	r.env.Call(to.ID, r.health.addrsOf(to), method, body, timeout, func(reply []byte, err error) {
		if err != nil && !c.once.Done() && to.ID != r.self.ID {
			r.Check(to)
		}
		c.finish(reply, err)
	})
}

type supervisedCall struct {
	monitor *monitor
	to      Member
	once    loop.Once
	done    func([]byte, error)
}

func (c *supervisedCall) watch(delay time.Duration) {
	c.once.SetTimer(c.monitor, delay, func() {
		c.monitor.probe(c.to, func(alive bool) {
			if alive {
				c.watch(c.monitor.patienceWith(c.to.ID))
			} else {
				c.finish(nil, errSuspect)
			}
		})
	})
}

func (c *supervisedCall) finish(reply []byte, err error) {
	c.once.Do(func() { c.done(reply, err) })
}
