package peer

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/trust"
)

const (
	maxSubscribers = 256
	// These bound what waits for one reader.
	maxEvents     = 1024
	maxEventBytes = 16 << 20
)

var errBehind = errkind.Mark(ErrBusy, fmt.Errorf("the reader fell more than %d events or 16 MiB behind, and has missed the rest: read faster, and subscribe again", maxEvents))

// Event is something that has arrived at a peer. One of its pointers is set; a later
// release may add kinds with neither.
type Event struct {
	// Time is when it arrived.
	Time      time.Time
	Broadcast *Message
	// Epoch describes a newly served epoch, with no entries.
	Epoch *trust.Ranking
}

func (e Event) size() int64 {
	if e.Broadcast == nil {
		return 0
	}
	return int64(len(e.Broadcast.Data))
}

// Events subscribes to the broadcasts and epochs that arrive from now on, until the context or
// the one loop over them ends. The last pair has the error that ended it: the context's,
// [ErrClosed], or for a reader that falls 1,024 events or 16 MiB behind, [ErrBusy]. So there is never a silent gap.
func (p *Peer) Events(ctx context.Context) (iter.Seq2[Event, error], error) {
	s := &subscriber{events: make(chan Event, maxEvents)}
	var full bool
	if err := p.onLoop(func() {
		if full = len(p.subscribers) >= maxSubscribers; !full {
			p.subscribers = append(p.subscribers, s)
		}
	}); err != nil {
		return nil, err
	}
	if full {
		return nil, errkind.Mark(ErrBusy, fmt.Errorf("this peer is at its limit of %d readers of events: end one first", maxSubscribers))
	}
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() {
		p.env.Post(func() {
			p.subscribers = slices.DeleteFunc(p.subscribers, func(other *subscriber) bool { return other == s })
		})
	})
	return func(yield func(Event, error) bool) {
		defer cancel()
		for {
			if event, err := s.next(ctx, p); !yield(event, err) || err != nil {
				return
			}
		}
	}, nil
}

type subscriber struct {
	events chan Event // closed once the reader has fallen behind
	bytes  atomic.Int64
}

func (s *subscriber) next(ctx context.Context, p *Peer) (Event, error) {
	select {
	case event, open := <-s.events:
		if !open {
			return Event{}, errBehind
		}
		if s.bytes.Add(-event.size()); event.Broadcast != nil {
			event.Broadcast = &Message{event.Broadcast.From, event.Broadcast.Topic, slices.Clone(event.Broadcast.Data)}
		} else {
			event.Epoch = new(*event.Epoch)
		}
		return event, nil
	case <-ctx.Done():
		return Event{}, ctx.Err()
	case <-p.env.Done():
		return Event{}, ErrClosed
	}
}

// feedEvents and emit run on the loop.
func (p *Peer) feedEvents() {
	p.node.Messenger.OnBroadcast = func(n messaging.Message) { p.emit(Event{Broadcast: &Message{n.From, n.Topic, n.Data}}) }
	p.node.Epochs.OnServe = func() { p.emit(Event{Epoch: new(p.node.Epochs.Served())}) }
}

func (p *Peer) emit(event Event) {
	event.Time = p.env.Now()
	p.subscribers = slices.DeleteFunc(p.subscribers, func(s *subscriber) bool {
		behind := len(s.events) == maxEvents || s.bytes.Add(event.size()) > maxEventBytes
		if behind {
			close(s.events)
		} else {
			s.events <- event
		}
		return behind
	})
}
