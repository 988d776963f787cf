// Package kv is a key-value store on the Pagoda, held in memory. A key is hashed to a point,
// and its value is stored at the lowest held vertex of that point's chain, as in the paper.
// Since peers crash, each key has three copies at three points. The last put wins.
package kv

import (
	"cmp"
	"math"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Copies is how many copies a value has.
const Copies = 3

// copyID names one copy of a key.
type copyID struct {
	key   string
	index uint32
}

// point spaces a key's copies evenly, which puts them at different vertices in all but the smallest Pagodas.
func (c copyID) point() vertex.Point {
	first := vertex.PointOf(c.key)
	offset := c.index * (math.MaxUint32 / Copies)
	return vertex.Point{C: first.C + offset, R: first.R + offset}
}

// Store is one peer's part of the store, used on the event loop.
type Store struct {
	env  loop.Env
	ring *chordadapter.Ring
	// usePagoda forms the Pagoda if nobody has.
	usePagoda  func()
	table      *table
	router     *router
	rebalancer *rebalancer
}

// New attaches an empty store to a Pagoda.
func New(env loop.Env, ring *chordadapter.Ring, p *pagoda.Pagoda) *Store {
	s := &Store{env: env, ring: ring, usePagoda: p.Use, table: newTable(env)}
	s.router = &router{env: env, ring: ring, overlay: p, table: s.table}
	s.rebalancer = newRebalancer(env, ring, s.table, s.router)
	p.OnChange(s.rebalancer.schedule)
	p.OnLoss = s.rebalancer.announceLoss
	ring.OnBroadcast(lossTopic, s.rebalancer.handleLoss)
	wire.Handle(env, wire.KV, s.router.handle)
	return s
}

// Len counts the copies that this peer stores.
func (s *Store) Len() int { return len(s.table.entries) }

// Put calls done once all copies have the value. An empty value removes the key.
func (s *Store) Put(key string, value []byte, timeout time.Duration, done func(error)) (cancel func()) {
	return s.start(key, &pb.Item{Value: value, Stamp: s.env.Now().UnixNano()}, timeout, func(_ []byte, err error) { done(err) })
}

// Get gives the newest value that any copy has. The caller must not change it.
func (s *Store) Get(key string, timeout time.Duration, done func([]byte, error)) (cancel func()) {
	return s.start(key, nil, timeout, done)
}

func (s *Store) start(key string, item *pb.Item, timeout time.Duration, done func([]byte, error)) (cancel func()) {
	key, err := service.CleanName("key", key)
	if err = cmp.Or(err, service.CheckData("value", item.GetValue())); err != nil {
		return s.env.After(0, func() { done(nil, err) })
	}
	s.usePagoda()
	o := &operation{
		timers: s.env, patience: s.ring.Patience, send: s.router.send,
		key: key, item: item, deadline: loop.NewDeadline(s.env, timeout), done: done,
	}
	o.ask()
	return o.once.Cancel
}

// HandOver passes on the items of a peer that has left the Pagoda, as many as it can in time.
func (s *Store) HandOver(timeout time.Duration, done func()) {
	var once loop.Once
	finish := func() { once.Do(done) }
	once.SetTimer(s.env, timeout, finish)
	var try func()
	try = func() {
		if once.Done() || s.Len() == 0 || s.ring.Deserted() {
			finish()
			return
		}
		s.rebalancer.sweep(func() { s.env.After(s.ring.Patience()/8, try) })
	}
	s.env.After(0, try)
}
