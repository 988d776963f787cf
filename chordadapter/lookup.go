package chordadapter

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxHops = 96
	// maxDetours bounds how many failing peers one hop tries to get past.
	maxDetours = 12
)

var errNoRoute = errors.New("no live peer leads to the key")

// Lookup finds the managers of a key. The request passes from peer to peer
// along kept links, and goes around suspects.
func (r *Ring) Lookup(key Key, timeout time.Duration, done func(Location, error)) {
	r.lookUp(key, timeout, func(found neighbourhood, err error) {
		if err != nil {
			done(Location{}, fmt.Errorf("looking up key %s: %w", key, err))
			return
		}
		done(found.location(key, r.config.Replicas), nil)
	})
}

func (r *Ring) lookUp(key Key, timeout time.Duration, done func(neighbourhood, error)) {
	l := &lookup{ring: r, key: key, deadline: loop.NewDeadline(r.env, timeout)}
	l.done = func(reply *pb.LookupReply, err error) {
		if err != nil {
			done(neighbourhood{}, err)
			return
		}
		done(r.neighbourhood(reply))
	}
	if r.client {
		r.env.After(0, l.askGateway)
	} else {
		r.env.After(0, l.step)
	}
}

// LookupVia is [Ring.Lookup] by the word of one peer, in whatever ring that belongs to.
func (r *Ring) LookupVia(via Contact, key Key, timeout time.Duration, done func(Location, error)) {
	r.lookupVia(via, key, timeout, func(found neighbourhood, err error) {
		if err != nil {
			done(Location{}, err)
			return
		}
		done(found.location(key, r.config.Replicas), nil)
	})
}

// lookupVia asks a peer to look a key up in whatever ring it belongs to.
func (r *Ring) lookupVia(via Contact, key Key, timeout time.Duration, done func(neighbourhood, error)) {
	request := &pb.Lookup{Key: uint64(key), BudgetMs: uint32(timeout.Milliseconds())}
	r.env.Call(via.ID, via.Addrs, wire.Lookup, wire.Encode(request), timeout, wire.Reply(func(reply *pb.LookupReply, err error) {
		if err != nil {
			done(neighbourhood{}, err)
			return
		}
		done(r.neighbourhood(reply))
	}))
}

func (r *Ring) handleLookup(_ peer.ID, request *pb.Lookup, respond wire.Responder) {
	if !r.joined {
		respond.Refuse(errNotMember)
		return
	}
	budget := min(time.Duration(request.BudgetMs)*time.Millisecond, 3*callTimeout)
	l := &lookup{ring: r, key: Key(request.Key), final: request.Final, hops: request.Hops, deadline: loop.NewDeadline(r.env, budget)}
	l.silent = request.Silent[:min(len(request.Silent), maxDetours)]
	l.done = func(reply *pb.LookupReply, err error) {
		if err != nil {
			respond.Refuse(errNoRoute)
			return
		}
		respond.Send(reply)
	}
	l.step()
}

// lookup is one peer's part in finding a key.
type lookup struct {
	ring     *Ring
	key      Key
	final    bool // the sender has passed the key, so only predecessors are closer
	hops     uint32
	deadline loop.Deadline
	failed   []Member
	// silent are positions that earlier hops went around. Routes converge near
	// the key, so each later hop would otherwise wait for the same dead peer.
	silent []uint64
	done   func(*pb.LookupReply, error)
}

func (l *lookup) step() {
	r := l.ring
	left := l.deadline.Left()
	if left <= 0 || l.hops >= maxHops || len(l.failed) > maxDetours {
		l.done(nil, errNoRoute)
		return
	}
	next, final, ok := l.nextHop()
	if !ok {
		l.answer()
		return
	}
	request := &pb.Lookup{Key: uint64(l.key), Final: final, Hops: l.hops + 1, BudgetMs: uint32(left.Milliseconds())}
	if !final {
		request.Silent = l.silentBeyond(next)
	}
	r.Call(next, wire.Lookup, wire.Encode(request), left, wire.Reply(func(reply *pb.LookupReply, err error) {
		// A dead end further on would be met again by every other route,
		// and trying them all at every hop multiplies.
		if err == nil || errors.Is(err, wire.Refusal(errNoRoute.Error())) {
			l.done(reply, err)
			return
		}
		l.failed = append(l.failed, next)
		l.step()
	}))
}

func (l *lookup) usable(m Member) bool { return !l.ring.Late(m) && !hasID(l.failed, m.ID) }

func (l *lookup) silentBeyond(next Member) []uint64 {
	silent := slices.Clone(l.silent)
	for _, m := range l.ring.links() {
		if m.Position.between(next.Position, l.key) && !l.usable(m) && !slices.Contains(silent, uint64(m.Position)) {
			silent = append(silent, uint64(m.Position))
		}
	}
	return silent
}

// nextHop returns no peer when none is closer to the key than this one.
func (l *lookup) nextHop() (next Member, final, ok bool) {
	r := l.ring
	if r.joined && l.key.within(r.Predecessor().Position, r.self.Position) {
		return Member{}, false, false
	}
	if l.final {
		for _, m := range slices.Backward(r.predecessors) {
			if r.self.Position-m.Position <= r.self.Position-l.key && l.usable(m) {
				return m, true, true
			}
		}
		return Member{}, false, false
	}
	distance := l.key - r.self.Position
	for _, m := range r.successors {
		if r.distanceTo(m) >= distance && l.usable(m) {
			return m, true, true
		}
	}
	links := r.links()
	// Another peer's word only reorders this one's choices.
	for _, avoided := range [][]uint64{l.silent, nil} {
		for _, m := range slices.Backward(links) {
			if r.distanceTo(m) < distance && l.usable(m) && !slices.Contains(avoided, uint64(m.Position)) {
				return m, false, true
			}
		}
	}
	// Everything known up to the key is dead: approach it from behind.
	if i := slices.IndexFunc(links, l.usable); i >= 0 {
		return links[i], true, true
	}
	if r.joined {
		l.final = true
		return l.nextHop()
	}
	return Member{}, false, false
}

func (l *lookup) answer() {
	r := l.ring
	// A peer that has lost its successors but not its ring cannot name managers.
	if !r.joined || len(r.successors) == 0 && !r.alone() {
		l.done(nil, errNoRoute)
		return
	}
	found := r.neighbourhoodOf(l.key, r.config.Replicas)
	found.hops = int(l.hops)
	l.done(found.message(), nil)
}
