package service

import (
	"errors"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// Jobs that are running, and answers that are kept, each have these bounds.
	maxCalls     = 4096
	maxCallBytes = 64 << 20
	maxRepeats   = 256
)

var (
	errOverloaded = errors.New("too many of the application's calls are under way")
	errForgotten  = errors.New("the answer is no longer kept")
)

// CallID identifies a request and its repeats. A request with the zero ID is never taken for a repeat.
type CallID struct {
	Method uint8
	From   peer.ID
	Nonce  uint64
}

// calls runs jobs, and keeps their answers for as long as the request may be repeated.
type calls struct {
	env          loop.Env
	waiting      map[CallID][]func(*pb.Replies)
	running      int
	runningBytes int
	kept         *simplelru.LRU[CallID, keptAnswer]
	keptBytes    *int
}

type keptAnswer struct {
	replies   *pb.Replies
	stopTimer func()
}

func newCalls(env loop.Env) calls {
	c := calls{env: env, waiting: map[CallID][]func(*pb.Replies){}, keptBytes: new(int)}
	c.kept, _ = simplelru.NewLRU(maxCalls, func(_ CallID, k keptAnswer) { // fails only for a size below 1
		*c.keptBytes -= proto.Size(k.replies)
		k.stopTimer()
	})
	return c
}

// Recall gives the answer to a request that has been delivered before, and never runs its job again.
func (r *Registry) Recall(id CallID, done func(*pb.Replies)) {
	if !r.calls.join(id, done) {
		done(Failed(1, r.env.Self(), errForgotten))
	}
}

// join handles a repeat: done gets the kept answer, or waits for the running job. It returns false for an unknown ID.
func (c *calls) join(id CallID, done func(*pb.Replies)) bool {
	k, kept := c.kept.Peek(id)
	waiting, running := c.waiting[id]
	switch {
	case kept:
		done(k.replies)
	case len(waiting) >= maxRepeats:
		done(Failed(1, c.env.Self(), errOverloaded))
	case running:
		c.waiting[id] = append(waiting, done)
	}
	return kept || running
}

// once runs a job, unless the request is a repeat.
func (c *calls) once(id CallID, job Job, request Request, done func(*pb.Replies)) {
	finish := func(replies *pb.Replies) {
		c.keep(id, replies, request)
		done(replies)
	}
	switch {
	case c.join(id, done):
	case job == nil:
		finish(&pb.Replies{Reached: 1, Unregistered: 1})
	case c.running >= maxCalls || c.runningBytes+len(request.Data) > maxCallBytes:
		done(Failed(1, c.env.Self(), errOverloaded))
	default:
		c.run(id, job, request, finish)
	}
}

func (c *calls) run(id CallID, job Job, request Request, done func(*pb.Replies)) {
	c.running++
	c.runningBytes += len(request.Data)
	if id != (CallID{}) {
		c.waiting[id] = nil
	}
	self := c.env.Self()
	var replies *pb.Replies
	c.env.Work(loop.Size{Bytes: len(request.Data)}, func() { replies = runJob(self, job, request) }, func() {
		c.running--
		c.runningBytes -= len(request.Data)
		repeats := c.waiting[id]
		delete(c.waiting, id)
		done(replies)
		for _, repeat := range repeats {
			repeat(replies)
		}
	})
}

func (c *calls) keep(id CallID, replies *pb.Replies, request Request) {
	if id == (CallID{}) {
		return
	}
	c.kept.Add(id, keptAnswer{replies, c.env.After(request.Timeout, func() { c.kept.Remove(id) })})
	*c.keptBytes += proto.Size(replies)
	for *c.keptBytes > maxCallBytes && c.kept.Len() > 0 {
		c.kept.RemoveOldest()
	}
}
