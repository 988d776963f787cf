package node

import (
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

// Leave steps out of the ring and hands this peer's records to their new
// managers. It calls done within the timeout, with the reason if some could not
// be handed over. They stay on this peer's disk either way.
func (n *Node) Leave(timeout time.Duration, done func(error)) {
	l := &leaving{node: n, done: done, cause: loop.ErrTimeout}
	l.once.SetTimer(n.env, timeout, func() { l.finish(l.cause) })
	n.Role.Stop()
	if ratings, _ := n.Replicas.Undelivered(); ratings > 0 {
		log.Warnw("stopping with ratings that are not delivered: start this peer again from its folder, and it delivers them", "ratings", ratings)
	}
	// The Pagoda comes first, as it needs the ring.
	n.Pagoda.Leave(timeout/4, func() {
		n.KV.HandOver(timeout/4, func() { n.roles.LeaveRing(l.handOver) })
	})
}

type leaving struct {
	node    *Node
	once    loop.Once
	done    func(error)
	retries int
	cause   error
}

// handOver keeps trying: until the ring has closed the gap, lookups still name
// this peer among the managers.
func (l *leaving) handOver() {
	n := l.node
	if l.once.Done() {
		return
	}
	if n.Ring.Deserted() || n.Ring.IsClient() && !n.Replicas.HasUnmanaged() {
		l.flush() // the last one out, or a client with nothing to hand over
		return
	}
	n.Replicas.HandOver(func(err error) {
		if err == nil {
			l.flush()
			return
		}
		n.env.After(loop.Backoff(n.Ring.Patience()/8, n.Ring.Patience(), l.retries), l.handOver)
		l.retries++
		l.cause = err
	})
}

func (l *leaving) flush() {
	l.node.roles.stopFollowing()
	l.node.ringSaver.Flush(func() { l.node.Epochs.Flush(func() { l.finish(nil) }) })
}

func (l *leaving) finish(err error) {
	l.once.Do(func() { l.done(err) })
}
