//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/peer"
)

// serveLimit is how long to wait for a rating to be served.
const serveLimit = 5 * time.Minute

// watcher follows the epochs that some peers serve. It reads their streams of events, since
// polling would take the cores from the peers.
type watcher struct {
	ctx  context.Context
	stop func()
	// peers are the numbers of those that it follows.
	peers []int
	// ratings is how many counted when it began.
	ratings  int
	arrivals chan arrival
	// epochs has the events that have been read, for each peer of the ring.
	epochs [][]api.Event
}

// arrival is a peer's event, or the error that ended its stream.
type arrival struct {
	peer  int
	event api.Event
	err   error
}

// watch wants a ring with no rating under way.
func (r *ring) watch(peers []int) (*watcher, error) {
	served, err := r.peers[peers[0]].client.Top(r.ctx, peer.Query{K: 1})
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(r.ctx)
	w := &watcher{ctx, stop, peers, served.Ratings, make(chan arrival), make([][]api.Event, len(r.peers))}
	for _, i := range peers {
		subscribed := make(chan struct{})
		go w.follow(i, r.peers[i].client, func() { close(subscribed) })
		select {
		case <-subscribed:
		case <-time.After(time.Minute):
			stop()
			return nil, fmt.Errorf("peer %d has not opened its stream of events", i)
		}
	}
	return w, nil
}

func (w *watcher) follow(peer int, client *api.Client, subscribed func()) {
	send := func(a arrival) {
		select {
		case w.arrivals <- a:
		case <-w.ctx.Done():
		}
	}
	err := client.Events(w.ctx, subscribed, func(e api.Event) error {
		if e.EpochEvent != nil {
			send(arrival{peer: peer, event: e})
		}
		return nil
	})
	send(arrival{err: errors.Join(fmt.Errorf("the events of peer %d have ended", peer), err)})
}

// servedAt waits until the peers serve so many more ratings than at the start. It returns when
// the last of them began to. The peers stamp their events, so a late reader changes nothing.
func (w *watcher) servedAt(added int) (last time.Time, _ error) {
	limit := time.After(serveLimit)
	digests := map[int]string{}
	for _, p := range w.peers {
		e, err := w.firstWith(p, w.ratings+added, limit)
		if err != nil {
			return last, err
		}
		if digest, seen := digests[e.Ratings]; seen && digest != e.Digest {
			return last, fmt.Errorf("two peers serve different digests for %d ratings", e.Ratings)
		}
		digests[e.Ratings] = e.Digest
		if e.Time.After(last) {
			last = e.Time
		}
	}
	return last, nil
}

func (w *watcher) firstWith(peer, ratings int, limit <-chan time.Time) (api.Event, error) {
	for {
		if i := slices.IndexFunc(w.epochs[peer], func(e api.Event) bool { return e.Ratings >= ratings }); i >= 0 {
			return w.epochs[peer][i], nil
		}
		select {
		case a := <-w.arrivals:
			if a.err != nil {
				return api.Event{}, a.err
			}
			w.epochs[a.peer] = append(w.epochs[a.peer], a.event)
		case <-limit:
			return api.Event{}, fmt.Errorf("peer %d has not served a rating within %s", peer, serveLimit)
		case <-w.ctx.Done():
			return api.Event{}, w.ctx.Err()
		}
	}
}
