// Package kv keeps values by key in the Pagoda, in memory. Each is at the lowest vertex of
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
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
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
	maxAhead     = 10 * time.Minute
	tombstoneTTL = 2 * maxAhead
	// settlePatience, in units of the ring's patience, is for how long after a change items may still arrive.
	settlePatience = 8
)

var (
	errNoRoute = errors.New("the Pagoda is forming, or being repaired")
	errAhead   = errors.New("the value's time is more than 10 minutes ahead of a peer's: set the clocks")
)

// Store is one peer's part, used on the event loop.
type Store struct {
	env    loop.Env
	ring   *chordadapter.Ring
	pagoda *pagoda.Pagoda

	kept  map[slot]*kept
	bytes int
	// lastChange is when the vertices nearby last changed, or an item last came from another.
	lastChange time.Time
	rebalancer rebalancer
	purging    *loop.Alarm
}

// slot is one copy of a key.
type slot struct {
	key  string
	copy uint32
}

// point spaces a key's copies evenly, which puts them at different vertices in all but the smallest Pagodas.
func (s slot) point() vertex.Point {
	first, offset := vertex.PointOf(s.key), s.copy*(math.MaxUint32/Copies)
	return vertex.Point{C: first.C + offset, R: first.R + offset}
}

// kept is replaced whenever its slot is written to, even with the same item.
type kept struct {
	item *pb.Item
	// lost marks the other copies that may have been lost.
	lost [Copies]bool
}

// New attaches an empty store to a Pagoda.
func New(env loop.Env, ring *chordadapter.Ring, p *pagoda.Pagoda) *Store {
	s := &Store{env: env, ring: ring, pagoda: p, kept: map[slot]*kept{}}
	s.rebalancer = rebalancer{Store: s, alarm: loop.NewAlarm(env, func() { s.rebalancer.sweep(func() {}) })}
	s.purging = loop.NewAlarm(env, s.purge)
	p.OnChange(s.rebalancer.wake)
	p.OnLoss = s.rebalancer.announceLoss
	ring.OnBroadcast(lossTopic, s.rebalancer.handleLoss)
	wire.Handle(env, wire.KV, s.handle)
	return s
}

// Len counts the copies that this peer keeps.
func (s *Store) Len() int { return len(s.kept) }

func (s *Store) handle(_ peer.ID, request *pb.KVRequest, respond wire.Responder) {
	_, err := service.CleanName("key", request.Key)
	if err = cmp.Or(err, service.CheckData("value", request.Item.GetValue())); err != nil || request.Copy >= Copies || request.Hops > pagoda.MaxHops ||
		request.Item != nil && request.Item.Stamp <= 0 {
		respond.Refuse(cmp.Or(err, errNoRoute))
		return
	}
	s.route(request, func(reply *pb.KVReply, err error) {
		if err != nil {
			respond.Refuse(err)
			return
		}
		respond.Send(reply)
	})
}

// send starts a request here.
func (s *Store) send(to slot, item *pb.Item, moved bool, done func(*pb.KVReply, error)) {
	s.env.After(0, func() {
		own, _ := s.pagoda.Vertex() // without one, the next peer begins the route
		s.route(&pb.KVRequest{Key: to.key, Copy: to.copy, Item: item, Moved: moved, FromDim: uint32(own.Dim)}, done)
	})
}

func (s *Store) route(request *pb.KVRequest, done func(*pb.KVReply, error)) {
	at := slot{request.Key, request.Copy}
	next, way, here := s.pagoda.Toward(vertex.Ascent{Point: at.point(), From: int(request.FromDim)})
	switch {
	case here && request.Item == nil:
		done(&pb.KVReply{Item: s.itemAt(at), Unsure: s.unsure()}, nil)
	case here:
		done(s.write(at, request.Item, request.Moved))
	case next == nil:
		done(nil, errNoRoute)
	default:
		request.FromDim, request.Hops = uint32(way.From), request.Hops+1
		s.ring.Call(*next, wire.KV, wire.Encode(request), pagoda.CallTimeout, wire.Reply(func(reply *pb.KVReply, err error) {
			if err != nil && !wire.Refused(err) {
				s.pagoda.Suspect(next.ID)
			}
			done(reply, err)
		}))
	}
}

func (s *Store) unsure() bool {
	return s.env.Now().Sub(s.lastChange) < settlePatience*s.ring.Patience()
}

func (s *Store) itemAt(at slot) *pb.Item {
	if k := s.kept[at]; k != nil {
		return k.item
	}
	return nil
}

func (s *Store) write(at slot, item *pb.Item, moved bool) (*pb.KVReply, error) {
	now, old := s.env.Now(), s.itemAt(at)
	if moved {
		s.lastChange = now
	}
	item, reply := &pb.Item{Value: item.Value, Stamp: item.Stamp}, &pb.KVReply{Unsure: s.unsure()} // without fields that size does not count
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
			next.lost = s.kept[at].lost
		}
		s.kept[at], s.bytes = next, s.bytes+grown
		if len(item.Value) == 0 {
			s.purging.Within(tombstoneTTL)
		}
	}
	return reply, nil
}

func (s *Store) drop(at slot) {
	s.bytes -= size(at, s.kept[at].item)
	delete(s.kept, at)
}

// purge forgets the removals that no older value can still be on its way to undo.
func (s *Store) purge() {
	for at, k := range s.kept {
		switch {
		case len(k.item.Value) > 0:
		case s.env.Now().Sub(time.Unix(0, k.item.Stamp)) >= tombstoneTTL:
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
