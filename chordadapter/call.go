package chordadapter

import (
	"errors"
	"time"
)

var errSuspect = errors.New("the peer has stopped answering")

// Call is [Env.Call] under supervision: while the reply is outstanding the peer
// is pinged, and the call fails as soon as the peer is a suspect. So a slow request
// gets its whole timeout, but a frozen peer costs twice [Ring.Patience] at most.
func (r *Ring) Call(to Member, method uint8, body []byte, timeout time.Duration, done func(reply []byte, err error)) {
	c := &supervisedCall{ring: r, to: to, done: done, stopWatch: func() {}}
	if to.ID != r.self.ID {
		c.watch(r.health.expectation(to.ID))
	}
	r.env.Call(to.ID, r.health.addrsOf(to), method, body, timeout, func(reply []byte, err error) {
		if err != nil && c.done != nil && to.ID != r.self.ID {
			r.Check(to)
		}
		c.finish(reply, err)
	})
}

type supervisedCall struct {
	ring      *Ring
	to        Member
	done      func([]byte, error) // nil once called
	stopWatch func()
}

func (c *supervisedCall) watch(delay time.Duration) {
	monitor := &c.ring.health
	c.stopWatch = monitor.after(delay, func() {
		monitor.probe(c.to, func(alive bool) {
			if !alive {
				c.finish(nil, errSuspect)
			} else if c.done != nil {
				c.watch(monitor.patienceWith(c.to.ID))
			}
		})
	})
}

func (c *supervisedCall) finish(reply []byte, err error) {
	if done := c.done; done != nil {
		c.done = nil
		c.stopWatch()
		done(reply, err)
	}
}
