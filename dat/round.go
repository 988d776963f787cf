package dat

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxArgBytes = 512 << 10
	// maxRoundOverhead has room for a root with the most addresses.
	maxRoundOverhead = 8 << 10
	maxTimeout       = time.Minute
	maxStandIns      = 5
	// ackPatiences outlasts the ring's verdict on a silent parent. It must not
	// shrink with the round, or every report of a short one would be copied.
	ackPatiences = 3
)

type roundID struct {
	id     uint64
	number uint32
}

type reportID struct {
	from     peer.ID
	sequence uint32
}

// round is one peer's part in one aggregation. It reports once its children
// have, or have had their time. Whatever arrives after that follows in another
// report, so wrong expectations cost messages but lose nothing.
type round struct {
	trees   *Trees
	request *pb.Round
	reducer Reducer
	route   route

	computing bool // its own value is still awaited
	awaited   []chordadapter.Member
	received  map[reportID]bool
	value     []byte // merged and not yet sent on
	cover     cover
	sent      uint32
	// parents are those not yet given up on. With one report under way at a
	// time, a peer makes at most one copy for each of them in a round.
	parents []chordadapter.Member
	sending bool

	timers          []func()
	weight          int // what it counts for among the rounds; negative once forgotten
	closed, expired bool
	asker           wire.Responder // at the root
}

// begin starts a round, or returns it if a child or the broadcast already has.
func (t *Trees) begin(request *pb.Round) (*round, error) {
	id := roundID{request.GetId(), request.GetNumber()}
	if r, known := t.rounds.byID.Peek(id); known {
		return r, nil
	}
	root, err := t.ring.DecodeMember(request.GetRoot())
	reducer := t.reducers[request.GetReducer()]
	switch {
	case err != nil:
		return nil, err
	case reducer == nil:
		return nil, fmt.Errorf("no reducer is registered as %.64q", request.Reducer)
	case !t.ring.Joined():
		return nil, errors.New("this peer is not a member of the ring")
	case proto.Size(request) > maxArgBytes+maxRoundOverhead:
		return nil, errors.New("the query's argument is past the limit of 512 KiB")
	}
	r := &round{trees: t, request: request, reducer: reducer, route: route{root, request.Basic, request.NoFailover}, received: map[reportID]bool{}}
	t.rounds.byID.Add(id, r)
	r.after(r.timeout()+time.Second, func() {
		r.expired = true
		t.rounds.byID.Remove(id)
	})
	t.scheduleNext(request)
	r.start()
	t.rounds.weigh(r)
	return r, nil
}

func (r *round) after(d time.Duration, f func()) {
	r.timers = append(r.timers, r.trees.env.After(d, f))
}

func (r *round) timeout() time.Duration { return timeoutOf(r.request) }

func timeoutOf(request *pb.Round) time.Duration {
	return min(time.Duration(request.TimeoutMs)*time.Millisecond, maxTimeout)
}

func (r *round) atRoot() bool { return r.route.root.ID == r.trees.ring.Self().ID }

func (r *round) start() {
	ring := r.trees.ring
	own, starting := coverOf(ring.Self().Position, ring.Predecessor().Position), true
	contribute := func(value []byte, err error) {
		if r.computing = false; err == nil && !r.closed {
			_ = r.add(value, own) // a peer whose value does not merge is missed by the root's count
		}
		if !starting {
			r.advance()
			r.trees.rounds.weigh(r)
		}
	}
	if starter, ok := r.reducer.(Starter); ok {
		r.computing = true
		starter.Start(r.request.Arg, contribute)
	} else {
		contribute(r.reducer.Local(r.request.Arg))
	}
	starting = false
	r.after(r.timeout(), r.close)
	if r.atRoot() {
		r.advance()
		return
	}
	r.parents = r.route.parents(ring)
	if r.awaited = r.route.children(ring); len(r.awaited) > 0 || r.computing {
		// The request has to reach the leaves, and their reports to come back.
		size, _ := ring.Size()
		hold := ring.Patience() + time.Duration(bits.Len(uint(size)))*ring.RoundTrip()
		r.after(min(hold, r.timeout()/2), r.stopWaiting)
	}
	r.advance()
}

func (r *round) stopWaiting() {
	for _, child := range r.awaited {
		r.trees.ring.Check(child)
	}
	r.awaited, r.computing = nil, false
	r.advance()
}

func (t *Trees) handleReport(from peer.ID, report *pb.Report, respond wire.Responder) {
	r, err := t.begin(report.Round)
	if err == nil {
		err = r.take(from, report)
		t.rounds.weigh(r)
	}
	respond.Finish(err)
}

func (r *round) take(from peer.ID, report *pb.Report) error {
	id := reportID{from, report.Sequence}
	if r.received[id] || r.closed {
		return nil
	}
	if err := r.add(report.Value, coverFrom(report.Cover)); err != nil {
		return err
	}
	r.received[id] = true
	r.awaited = slices.DeleteFunc(r.awaited, func(m chordadapter.Member) bool { return m.ID == from })
	r.advance()
	return nil
}

func (r *round) add(value []byte, added cover) (err error) {
	if added.peers > 0 && r.cover.peers > 0 {
		value, err = r.reducer.Merge(r.request.Arg, r.value, value)
	}
	if added.peers > 0 && err == nil {
		r.value, r.cover = value, r.cover.plus(added)
	}
	return err
}

func (r *round) advance() {
	switch {
	case r.atRoot():
		finisher, ok := r.reducer.(Finisher)
		if r.cover.exact() || ok && r.cover.peers > 0 && finisher.Finished(r.request.Arg, r.value) {
			r.close()
		}
	case len(r.awaited) == 0 && !r.computing && !r.sending && !r.closed && (r.sent == 0 || r.cover.peers > 0):
		report := &pb.Report{Round: r.request, Sequence: r.sent, Cover: r.cover.message(), Value: r.value}
		r.value, r.cover = nil, cover{}
		r.sent, r.sending = r.sent+1, true
		r.deliver(wire.Encode(report), ackPatiences*r.trees.ring.Patience())
	}
}

// close ends this peer's part in the round, and at the root fixes the answer.
func (r *round) close() {
	r.closed = true
	if r.asker != nil {
		r.asker.Send(&pb.CollectReply{Cover: r.cover.message(), Value: r.value})
		r.asker = nil
	}
}

func (t *Trees) handleCollect(_ peer.ID, request *pb.Collect, respond wire.Responder) {
	r, err := t.begin(request.Round)
	if err == nil && !r.atRoot() {
		err = errors.New("this peer is not the root of that tree")
	}
	if err != nil {
		respond.Refuse(err)
		return
	}
	if request.Announce && (!r.closed || r.request.RoundsLeft > 0) {
		_ = t.ring.Broadcast(topic, wire.Encode(r.request)) // begin has checked its size
	}
	if r.asker = respond; r.closed {
		r.close()
	}
}
