// Package kv keeps values by key in the Pagoda, in memory. Each is at the lowest seat of
// its point's chain, as in the paper. Since peers crash, a key has three points.
package kv

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/seat"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// Copies is how many peers keep a value.
	Copies = 3
	// maxBytes bounds one peer's. Each item is charged itemOverhead beside its key and value.
	maxBytes     = 64 << 20
	itemOverhead = 1 << 10
	// maxAhead keeps a wrong clock from making a value final.
	maxAhead    = 10 * time.Minute
	removalKept = 2 * maxAhead
	// calm, in units of the ring's patience, is for how long after a change items may still arrive.
	calm = 8
)

var (
	errNoRoute = errors.New("the Pagoda is forming, or being repaired")
	errAhead   = errors.New("the value's time is more than 10 minutes ahead of a peer's: set the clocks")
)

// Shelf is one peer's part, used on the event loop.
type Shelf struct {
	env    loop.Env
	ring   *chordadapter.Ring
	pagoda *pagoda.Pagoda

	kept  map[slot]*kept
	bytes int
	// stirred is when the seats nearby last changed, or an item last came from another.
	stirred time.Time
	mover   mover
	purging *loop.Alarm
}

// slot is one copy of a key.
type slot struct {
	key  string
	copy uint32
}

// point spaces a key's copies evenly, which puts them at different seats in all but the smallest Pagodas.
func (s slot) point() seat.Point {
	first, offset := seat.PointOf(s.key), s.copy*(math.MaxUint32/Copies)
	return seat.Point{C: first.C + offset, R: first.R + offset}
}

// kept is replaced whenever its slot is written to, even with the same item.
type kept struct {
	item *pb.Item
	// owed marks the other copies that may have been lost.
	owed [Copies]bool
}

// New attaches an empty shelf to a Pagoda.
func New(env loop.Env, ring *chordadapter.Ring, p *pagoda.Pagoda) *Shelf {
	s := &Shelf{env: env, ring: ring, pagoda: p, kept: map[slot]*kept{}}
	s.mover = mover{Shelf: s, alarm: loop.NewAlarm(env, func() { s.mover.sweep(func() {}) })}
	s.purging = loop.NewAlarm(env, s.purge)
	p.OnChange(s.mover.wake)
	p.OnLoss = s.mover.announceLoss
	ring.OnBroadcast(lossTopic, s.mover.handleLoss)
	wire.Handle(env, wire.Shelve, s.handle)
	return s
}

// Len counts the copies that this peer keeps.
func (s *Shelf) Len() int { return len(s.kept) }

func (s *Shelf) handle(_ peer.ID, request *pb.Shelve, respond wire.Responder) {
	_, err := service.CleanName("key", request.Key)
	if err = cmp.Or(err, service.CheckData("value", request.Item.GetValue())); err != nil || request.Copy >= Copies || request.Hops > pagoda.MaxHops ||
		request.Item != nil && request.Item.Stamp <= 0 {
		respond.Refuse(cmp.Or(err, errNoRoute))
		return
	}
	s.route(request, func(reply *pb.ShelveReply, err error) {
		if err != nil {
			respond.Refuse(err)
			return
		}
		respond.Send(reply)
	})
}

// send starts a request here.
func (s *Shelf) send(to slot, item *pb.Item, moved bool, done func(*pb.ShelveReply, error)) {
	s.env.After(0, func() {
		own, _ := s.pagoda.Seat() // without one, the next peer begins the route
		s.route(&pb.Shelve{Key: to.key, Copy: to.copy, Item: item, Moved: moved, FromDim: uint32(own.Dim)}, done)
	})
}

func (s *Shelf) route(request *pb.Shelve, done func(*pb.ShelveReply, error)) {
	at := slot{request.Key, request.Copy}
	next, way, here := s.pagoda.Toward(seat.Ascent{Point: at.point(), From: int(request.FromDim)})
	switch {
	case here && request.Item == nil:
		done(&pb.ShelveReply{Item: s.itemAt(at), Unsure: s.unsure()}, nil)
	case here:
		done(s.store(at, request.Item, request.Moved))
	case next == nil:
		done(nil, errNoRoute)
	default:
		request.FromDim, request.Hops = uint32(way.From), request.Hops+1
		s.ring.Call(*next, wire.Shelve, wire.Encode(request), pagoda.CallTimeout, wire.Reply(func(reply *pb.ShelveReply, err error) {
			if err != nil && !wire.Refused(err) {
				s.pagoda.Suspect(next.ID)
			}
			done(reply, err)
		}))
	}
}

func (s *Shelf) unsure() bool { return s.env.Now().Sub(s.stirred) < calm*s.ring.Patience() }

func (s *Shelf) itemAt(at slot) *pb.Item {
	if k := s.kept[at]; k != nil {
		return k.item
	}
	return nil
}

func (s *Shelf) store(at slot, item *pb.Item, moved bool) (*pb.ShelveReply, error) {
	now, old := s.env.Now(), s.itemAt(at)
	if moved {
		s.stirred = now
	}
	item, reply := &pb.Item{Value: item.Value, Stamp: item.Stamp}, &pb.ShelveReply{Unsure: s.unsure()} // without fields that size does not count
	if old != nil && compare(old, item) > 0 {
		item, reply.Item = old, &pb.Item{Stamp: old.Stamp}
	}
	switch grown := size(at, item) - size(at, old); {
	case item.Stamp > now.Add(maxAhead).UnixNano():
		return nil, errAhead
	case s.bytes+grown > maxBytes:
		reply.Full = true
	default:
		next := &kept{item: item}
		if old != nil {
			next.owed = s.kept[at].owed
		}
		s.kept[at], s.bytes = next, s.bytes+grown
		if len(item.Value) == 0 {
			s.purging.Within(removalKept)
		}
	}
	return reply, nil
}

func (s *Shelf) drop(at slot) {
	s.bytes -= size(at, s.kept[at].item)
	delete(s.kept, at)
}

// purge forgets the removals that no older value can still be on its way to undo.
func (s *Shelf) purge() {
	for at, k := range s.kept {
		switch {
		case len(k.item.Value) > 0:
		case s.env.Now().Sub(time.Unix(0, k.item.Stamp)) >= removalKept:
			s.drop(at)
		default:
			s.purging.Within(time.Minute)
		}
	}
}

func size(at slot, item *pb.Item) int {
	if item == nil {
		return 0
	}
	return itemOverhead + len(at.key) + len(item.Value)
}

// compare takes nil for the oldest.
func compare(a, b *pb.Item) int {
	return cmp.Or(cmp.Compare(a.GetStamp(), b.GetStamp()), bytes.Compare(a.GetValue(), b.GetValue()))
}
