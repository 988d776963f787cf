package peer

import (
	"context"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/service"
)

// MaxData is 256 KiB. It bounds a message, an argument, and one peer's reply or value.
const MaxData = service.MaxData

// Message is a broadcast or a routed message, as it arrives.
type Message struct {
	// From is the sender, whose signature or connection proves it.
	From  ID
	Topic string
	Data  []byte
}

// Handler answers a message with at most [MaxData], or with nothing. Calls run concurrently,
// may use the peer, and should return when the context ends, within a minute. An error
// or a panic is reported to the sender.
type Handler func(ctx context.Context, m Message) (reply []byte, err error)

// Handle sets this peer's handler for the routed messages and broadcasts of a topic, or with nil removes it.
func (p *Peer) Handle(topic string, handler Handler) error {
	topic, err := messaging.CleanTopic(topic)
	if err != nil {
		return err
	}
	return p.onLoop(func() { p.node.Services.Handle(topic, p.job(handler)) })
}

func (p *Peer) job(handler Handler) service.Job {
	if handler == nil {
		return nil
	}
	return func(r service.Request) ([]byte, error) {
		ctx, cancel := context.WithTimeout(p.env.Context(), r.Timeout)
		defer cancel()
		// On a goroutine of its own, so that a handler that hangs cannot keep the peer from stopping.
		answered := make(chan outcome[[]byte], 1)
		go func() {
			reply, err := service.Shielded(func() ([]byte, error) { return handler(ctx, Message{r.From, r.Name, r.Data}) })
			answered <- outcome[[]byte]{reply, err}
		}()
		select {
		case o := <-answered:
			return o.value, o.err
		case <-p.env.Done():
			return nil, ErrClosed
		}
	}
}

// Reply is a handler's answer.
type Reply struct {
	From ID
	Data []byte
}

// Route gives a message of at most [MaxData] to the topic's handler at the key's owner, which
// is the first member at or after the key's chordadapter.KeyOf. If the owner dies before it has
// replied, the next one gets the message too. Nothing moves what a handler has stored when owners change.
// An owner with no handler gives [ErrNotFound].
func (p *Peer) Route(ctx context.Context, key, topic string, data []byte) (Reply, error) {
	data = slices.Clone(data) // the work may outlive a cancelled call
	return awaitOrCancel(ctx, p, queryTimeout, func(timeout time.Duration, done func(Reply, error)) func() {
		return p.node.Messenger.Route(chordadapter.KeyOf(key), topic, data, timeout, func(a service.Answer, err error) { done(Reply{a.From, a.Value}, err) })
	})
}

// Broadcast is a message for many peers. With only Topic and Data it goes to all.
type Broadcast struct {
	Topic string
	// Data is at most [MaxData].
	Data []byte
	// Reducer, if set, names a registered [Reducer] that answers in place of the topic's handlers,
	// with Data as its argument. The replies are then merged on their way back.
	Reducer string
	// Fraction, if set, confines it to that share of the ring, clockwise from the sender,
	// and so to about that share of the peers.
	Fraction float64
	// Enough, if set, makes it start with about so many peers, and double its reach until
	// as many have replied. No peer gets it twice. Slow peers are then not waited for.
	Enough int
}

// Delivery tells what became of a [Broadcast].
type Delivery struct {
	// Reached counts the peers that got it, this one included. Of them, Answered replied, and
	// Unregistered lack the handler or the reducer.
	Reached, Answered, Unregistered int
	// Complete is true if no peer refused it, failed to answer or ran out of time, and Failure otherwise
	// tells of the first that did. A silent peer is asked until it answers or the ring drops it.
	Complete bool
	Failure  string
	// Replies are the handlers', up to 2 MiB in all. The peers on the way pass them on unsigned.
	Replies []Reply
	// Value is the reducer's merged replies.
	Value []byte
}

// Broadcast signs a message, and returns once the peers have it and have replied, within a minute
// at most. Each gets it once, in its [Peer.Events] and at its [Handler]. Past 10 broadcasts or 1 MiB
// a second, after a burst of five times that, it waits up to two seconds and then gives [ErrBusy].
func (p *Peer) Broadcast(ctx context.Context, b Broadcast) (_ Delivery, err error) {
	if b.Data = slices.Clone(b.Data); b.Reducer != "" {
		if b.Reducer, err = cleanReducerName(b.Reducer); err != nil {
			return Delivery{}, err
		}
	}
	return awaitOrCancel(ctx, p, queryTimeout, func(timeout time.Duration, done func(Delivery, error)) func() {
		return p.node.Messenger.Broadcast(messaging.Broadcast(b), timeout, func(o service.Outcome, err error) {
			d := Delivery{Reached: o.Reached, Answered: o.Answered, Unregistered: o.Unregistered, Complete: o.Failure == "" && err == nil, Failure: o.Failure}
			if b.Reducer != "" {
				d.Value, o.Answers = o.Value(), nil
			}
			for _, a := range o.Answers {
				d.Replies = append(d.Replies, Reply{a.From, a.Value})
			}
			done(d, err)
		})
	})
}
