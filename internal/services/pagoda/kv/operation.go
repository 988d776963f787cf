package kv

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

var errFull = errkind.Mark(errkind.ErrFull, errors.New("a peer that is to keep the value is at its limit of 64 MiB: add peers, or remove values, of which 1 KiB each stays taken for 20 minutes"))

// operation is one put or get. It asks all copies, and asks again until their replies decide it.
type operation struct {
	timers   loop.Timers
	patience func() time.Duration
	send     func(to copyID, item *pb.Item, done func(*pb.KVReply, error))

	key  string
	item *pb.Item // nil for a get
	// restamped is set once a put has raised its stamp above that of a stored item. It does so only once.
	restamped bool

	deadline loop.Deadline
	once     loop.Once
	done     func([]byte, error)
}

func (o *operation) ask() {
	var replies [Copies]*pb.KVReply
	answered := loop.Join(Copies, func(err error) {
		switch {
		case o.once.Done():
		case o.item != nil:
			o.finishPut(replies, err)
		default:
			o.finishGet(replies, err)
		}
	})
	for i := range replies {
		o.send(copyID{o.key, uint32(i)}, o.item, func(reply *pb.KVReply, err error) {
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

func (o *operation) finishPut(replies [Copies]*pb.KVReply, err error) {
	anySure := slices.ContainsFunc(replies[:], func(reply *pb.KVReply) bool { return !reply.GetUnsure() })
	switch newer := newest(replies); {
	case slices.ContainsFunc(replies[:], (*pb.KVReply).GetFull):
		o.finish(nil, errFull)
	case err != nil:
		o.retry("the value was not stored in time, though some peers may have it", err)
	case newer != nil && !o.restamped: // an earlier put came from a faster clock
		o.item = &pb.Item{Value: o.item.Value, Stamp: min(newer.Stamp, math.MaxInt64-1) + 1}
		o.restamped = true
		o.ask()
	case !anySure && !o.restamped: // such a put may still be on its way to these peers, and would win
		o.retry("the value is stored, but peers were still moving and an earlier one may replace it", errNoRoute)
	default:
		o.finish(nil, nil)
	}
}

func (o *operation) finishGet(replies [Copies]*pb.KVReply, err error) {
	item := newest(replies)
	for i, reply := range replies {
		if reply.GetUnsure() {
			err = cmp.Or(err, errNoRoute)
		} else if reply != nil && item != nil && compare(reply.Item, item) < 0 {
			o.send(copyID{o.key, uint32(i)}, item, func(*pb.KVReply, error) {}) // read repair
		}
	}
	switch {
	case item == nil && err != nil:
		o.retry("the peers that would keep the value did not answer in time", err)
	case len(item.GetValue()) == 0:
		o.finish(nil, errkind.Mark(errkind.ErrNotFound, fmt.Errorf("there is no value under %q: keys are case-sensitive, and values do not outlast a restart of all peers", o.key)))
	default:
		o.finish(item.Value, nil)
	}
}

func (o *operation) retry(failure string, cause error) {
	if pause := o.patience() / 2; o.deadline.Left() > 2*pause {
		o.timers.After(pause, o.ask)
		return
	}
	o.finish(nil, errkind.Timeout("%s (%w): try again, with a longer timeout", failure, cause))
}

func (o *operation) finish(value []byte, err error) { o.once.Do(func() { o.done(value, err) }) }
