package epoch

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	gossipPeriod  = 5 * time.Second
	gossipTimeout = 5 * time.Second
)

// Gossip asks both neighbours for a later epoch, in case a broadcast was missed.
func (e *Engine) Gossip(done func()) {
	var neighbours []chordadapter.Member
	e.expireArchives()
	if e.ring.Joined() {
		e.gossiping.Within(loop.Jitter(gossipPeriod, e.env.Random()))
		if successors := e.ring.Successors(); len(successors) > 0 {
			neighbours = []chordadapter.Member{successors[0], e.ring.Predecessor()}
		}
	}
	var newer [2]*pb.Summary
	var running [2]*pb.Step
	asked := e.env.Now()
	answered := loop.Join(len(neighbours), func(err error) {
		if err == nil && len(neighbours) > 0 {
			e.noteTrip(e.env.Now().Sub(asked))
		}
		e.joinRun(running)
		heard, both := loop.Join(len(newer), func(error) { done() }), proto.Equal(newer[0], newer[1])
		for _, summary := range newer {
			e.hear(summary, both, func() { heard(nil) })
		}
	})
	request := wire.Encode(&pb.Gossip{Served: e.served.summary.Id, Table: e.served.summary.Table})
	for i, m := range neighbours {
		e.ring.Call(m, wire.Gossip, request, gossipTimeout, wire.Reply(func(reply *pb.GossipReply, err error) {
			newer[i], running[i] = reply.GetNewer(), reply.GetRunning()
			answered(err)
		}))
	}
}

// joinRun lets a new peer take up the running epoch on the word of both neighbours. If
// it has also become the announcer, it can then carry that epoch on.
func (e *Engine) joinRun(steps [2]*pb.Step) {
	if e.run == nil && steps[0] != nil && proto.Equal(steps[0], steps[1]) && !e.outdated(steps[0]) {
		if _, ok := e.signed(steps[0]); ok {
			e.follow(steps[0])
		}
	}
}

// hear considers a neighbour's summary. Its signer may since have lost the key, so
// it is also taken on the word of both neighbours.
func (e *Engine) hear(summary *pb.Summary, fromBoth bool, done func()) {
	if summary == nil || e.compareServed(summary.Id, summary.Table) <= 0 {
		done()
		return
	}
	take := func() {
		e.adopt(summary)
		e.gossiping.Within(0)
		done()
	}
	passOver := func() {
		if e.compareServed(summary.Id, summary.Table) > 0 {
			e.served.passedOver = max(e.served.passedOver, summary.Id.Number, e.served.summary.Id.GetNumber()+1)
			e.freshness.recheck()
		}
		done()
	}
	signer, ok := e.signed(summary)
	tookPart := e.run != nil && compareIDs(e.run.step.Id, summary.Id) == 0 || compareIDs(e.served.summary.Id, summary.Id) == 0
	switch {
	case !ok:
		done()
	case len(summary.Lost) > 0 && !tookPart && e.served.summary.Id != nil:
		// It comes from a side that was cut off, and would only displace a better
		// epoch until the next.
		passOver()
	case fromBoth || e.following(summary):
		take()
	default:
		e.authority.check(signer, take, passOver)
	}
}

func (e *Engine) handleGossip(_ peer.ID, request *pb.Gossip, respond wire.Responder) {
	reply := &pb.GossipReply{}
	if e.run != nil {
		reply.Running = e.run.step
	}
	switch order := e.compareServed(request.Served, request.Table); {
	case order < 0:
		reply.Newer = e.served.summary
	case order > 0:
		e.gossiping.Within(e.ring.Patience())
	}
	respond.Send(reply)
}
