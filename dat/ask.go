package dat

import (
	"fmt"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// maxRoots bounds how many failing roots one query goes past.
const maxRoots = 8

// Ask aggregates once. It calls done as soon as the result is exact, and
// otherwise with what has reached the root shortly before the timeout. If the
// root is down, or fails meanwhile, its successor stands in.
func (t *Trees) Ask(query Query, timeout time.Duration, done func(Result, error)) {
	a := &asking{trees: t, query: query, deadline: loop.NewDeadline(t.env, timeout), done: done}
	a.findRoot(query.Key)
}

type asking struct {
	trees    *Trees
	query    Query
	deadline loop.Deadline
	roots    int
	done     func(Result, error)
}

func (a *asking) findRoot(key chordadapter.Key) {
	a.trees.ring.Lookup(key, a.deadline.Left(), func(at chordadapter.Location, err error) {
		if err != nil {
			a.done(Result{}, err)
			return
		}
		a.collect(a.query.root(at))
	})
}

func (a *asking) collect(root chordadapter.Member) {
	t, left := a.trees, a.deadline.Left()
	// The root stops early enough for its answer to arrive.
	request := t.newRound(a.query, root, max(left-t.ring.Patience(), left*3/4, 0))
	t.ring.Call(root, wire.Collect, wire.Encode(&pb.Collect{Round: request, Announce: true}), left, answerOf(root, func(result Result, err error) {
		if a.roots++; err != nil && !a.query.NoFailover && a.roots < maxRoots && a.deadline.Left() > 0 {
			a.findRoot(root.Position + 1)
			return
		}
		a.done(result, err)
	}))
}

func (t *Trees) newRound(query Query, root chordadapter.Member, timeout time.Duration) *pb.Round {
	return &pb.Round{
		Id: t.env.Random(), Root: root.Encode(), Reducer: query.Reducer, Arg: query.Arg,
		Basic: query.Basic, NoFailover: query.NoFailover, TimeoutMs: uint32(min(timeout, maxTimeout).Milliseconds()),
	}
}

func answerOf(root chordadapter.Member, done func(Result, error)) func([]byte, error) {
	return wire.Reply(func(reply *pb.CollectReply, err error) {
		if err != nil {
			done(Result{}, fmt.Errorf("asking the tree's root %s: %w", root.ID, err))
			return
		}
		c := coverFrom(reply.Cover)
		done(Result{Value: reply.Value, Peers: int(c.peers), Exact: c.exact(), Root: root.ID}, nil)
	})
}
