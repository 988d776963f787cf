package node

import (
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
)

const deliveryPoll = 50 * time.Millisecond

// Wait is Epochs.Wait that first lets the peer deliver the ratings that it has kept as a client. It returns what cancels it.
func (n *Node) Wait(timeout time.Duration, done func(error)) func() {
	deadline := loop.NewDeadline(n.env, timeout)
	var look, cancel func()
	look = func() {
		switch {
		case !n.Replicas.Delivering():
			cancel = n.Epochs.Wait(deadline.Left(), done)
		case deadline.Left() > deliveryPoll:
			cancel = n.env.After(deliveryPoll, look)
		default:
			err := errkind.Timeout("the wait has run out of time, as %s", n.checkOutbox()[0])
			cancel = n.env.After(0, func() { done(err) })
		}
	}
	look()
	return func() { cancel() }
}
