package node

import (
	"time"

	"github.com/powerring/powerring/internal/loop"
)

// handoverRetries gives the ring time to close the gap: until it has, lookups
// still name this peer among the managers.
const handoverRetries = 8

// Leave steps out of the ring and hands this peer's records to their new
// managers. It calls done within the timeout, with the reason if some could not
// be handed over. They stay on this peer's disk either way.
func (n *Node) Leave(timeout time.Duration, done func(error)) {
	l := &leaving{node: n, done: done}
	l.stopTimer = n.env.After(timeout, func() { l.finish(loop.ErrTimeout) })
	n.Ring.Leave(l.handOver)
}

type leaving struct {
	node      *Node
	done      func(error) // nil once called
	stopTimer func()
	tries     int
}

func (l *leaving) handOver() {
	n := l.node
	if len(n.Ring.Links()) == 0 {
		l.flush(nil) // the last one out
		return
	}
	n.Replicas.HandOver(func(err error) {
		if l.tries++; err != nil && l.tries < handoverRetries {
			n.env.After(time.Duration(l.tries)*n.Ring.Patience()/8, l.handOver)
			return
		}
		l.flush(err)
	})
}

func (l *leaving) flush(err error) {
	l.node.ringSaver.Flush(func() { l.node.Epochs.Flush(func() { l.finish(err) }) })
}

func (l *leaving) finish(err error) {
	if done := l.done; done != nil {
		l.done = nil
		l.stopTimer()
		done(err)
	}
}
