package kv

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

var errFull = errkind.Mark(errkind.ErrFull, errors.New("a peer that is to keep the value is at its limit of 64 MiB: add peers, or remove values, of which 1 KiB each stays taken for 20 minutes"))

// access is one put or get, which asks all copies until their answers will do.
type access struct {
	*Store
	key      string
	deadline time.Time
	done     func([]byte, error) // nil once cancelled

	item      *pb.Item // to put
	restamped bool
}

// Put calls done once all copies have the value. An empty one removes the key.
func (s *Store) Put(key string, value []byte, timeout time.Duration, done func(error)) (cancel func()) {
	return s.access(key, &pb.Item{Value: value, Stamp: s.env.Now().UnixNano()}, timeout, func(_ []byte, err error) { done(err) })
}

// Get gives the newest value that any copy has. The caller must not change it.
func (s *Store) Get(key string, timeout time.Duration, done func([]byte, error)) (cancel func()) {
	return s.access(key, nil, timeout, done)
}

func (s *Store) access(key string, item *pb.Item, timeout time.Duration, done func([]byte, error)) (cancel func()) {
	key, err := service.CleanName("key", key)
	if err = cmp.Or(err, service.CheckData("value", item.GetValue())); err != nil {
		return s.env.After(0, func() { done(nil, err) })
	}
	s.pagoda.Use()
	a := &access{Store: s, key: key, item: item, deadline: s.env.Now().Add(timeout), done: done}
	a.ask()
	return func() { a.done = nil }
}

func (a *access) ask() {
	var replies [Copies]*pb.KVReply
	answered := loop.Join(Copies, func(err error) {
		switch {
		case a.done == nil:
		case a.item != nil:
			a.finishPut(replies, err)
		default:
			a.finishGet(replies, err)
		}
	})
	for i := range replies {
		a.send(slot{a.key, uint32(i)}, a.item, false, func(reply *pb.KVReply, err error) {
			replies[i] = reply
			answered(err)
		})
	}
}

func newest(replies [Copies]*pb.KVReply) (item *pb.Item) {
	for _, reply := range replies {
		if reply.GetItem().GetStamp() > 0 && compare(reply.Item, item) > 0 {
			item = &pb.Item{Value: reply.Item.Value, Stamp: reply.Item.Stamp}
		}
	}
	return item
}

func (a *access) finishPut(replies [Copies]*pb.KVReply, err error) {
	sure := a.restamped
	for _, reply := range replies {
		if sure = sure || !reply.GetUnsure(); reply.GetFull() {
			a.done(nil, errFull)
			return
		}
	}
	switch ahead := newest(replies); {
	case err != nil:
		a.retry("the value was not stored in time, though some peers may have it", err)
	case ahead != nil && !a.restamped: // an earlier put came from a faster clock
		a.item, a.restamped = &pb.Item{Value: a.item.Value, Stamp: min(ahead.Stamp, math.MaxInt64-1) + 1}, true
		a.ask()
	case !sure: // such a put may be on its way to these peers, and would then prevail
		a.retry("the value is stored, but peers were still moving and an earlier one may replace it", errNoRoute)
	default:
		a.done(nil, nil)
	}
}

func (a *access) finishGet(replies [Copies]*pb.KVReply, err error) {
	item := newest(replies)
	for i, reply := range replies {
		if reply.GetUnsure() {
			err = cmp.Or(err, errNoRoute)
		} else if reply != nil && item != nil && compare(reply.Item, item) < 0 {
			a.send(slot{a.key, uint32(i)}, item, false, func(*pb.KVReply, error) {})
		}
	}
	switch {
	case item == nil && err != nil:
		a.retry("the peers that would keep the value did not answer in time", err)
	case len(item.GetValue()) == 0:
		a.done(nil, errkind.Mark(errkind.ErrNotFound, fmt.Errorf("there is no value under %q: keys are case-sensitive, and values do not outlast a restart of all peers", a.key)))
	default:
		a.done(item.Value, nil)
	}
}

func (a *access) retry(failure string, cause error) {
	if pause := a.ring.Patience() / 2; a.deadline.Sub(a.env.Now()) > 2*pause {
		a.env.After(pause, a.ask)
		return
	}
	a.done(nil, errkind.Timeout("%s (%w): try again, with a longer timeout", failure, cause))
}
