package multicast

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// reversePath is this peer's entry for one stream. If the stream's advert passes through the
// peer, it has the latest header and the next hop toward the source. Any other peer only passes
// requests for the header up, and caches none, since that would soon be outdated.
type reversePath struct {
	env      loop.Env
	router   *router
	verifier verifier
	// remove takes the entry out of its table.
	remove func()

	id      ID
	header  *header
	nextHop *chordadapter.Member
	expires loop.Deadline
	waiters []*waiter
	// asking is set while a request for the waiters is under way, or waits to be repeated.
	asking bool
}

// waiter is a request for a header whose stamp is later than after.
type waiter struct {
	after int64
	dim   int // where the request began
	once  loop.Once
	done  func(*header)
}

func (p *reversePath) expire() {
	if !p.expires.Passed() {
		p.env.After(p.expires.Left(), p.expire)
		return
	}
	p.header = nil
	p.nextHop = nil
	if len(p.waiters) == 0 && !p.asking {
		p.remove()
	} else {
		p.env.After(lease, p.expire)
	}
}

// learn accepts only a newer header. So each hop leads to a peer whose header is at least as new, and paths have no loops.
func (p *reversePath) learn(h *header, from *chordadapter.Member) {
	if p.header == nil || h.stamp > p.header.stamp {
		p.header = h
		p.nextHop = from
		p.expires = loop.NewDeadline(p.env, lease)
		p.answerWaiters(h)
	}
}

// locate gives a header with a later stamp, or nil if none comes within a long poll.
func (p *reversePath) locate(after int64, dim int, done func(*header)) {
	if h := p.header; h != nil && h.stamp > after {
		p.env.After(0, func() { done(h) })
		return
	}
	w := &waiter{after: after, dim: dim, done: done}
	w.once.SetTimer(p.env, longPoll, func() { p.answer(w, nil) })
	p.waiters = append(p.waiters, w)
	p.ask()
}

func (p *reversePath) answerWaiters(h *header) {
	for _, w := range slices.Clone(p.waiters) {
		if h.stamp > w.after {
			p.answer(w, h)
		}
	}
}

func (p *reversePath) answer(w *waiter, h *header) {
	w.once.Do(func() {
		p.waiters = slices.DeleteFunc(p.waiters, func(other *waiter) bool { return other == w })
		w.done(h)
	})
}

// ask sends one request up for all waiters. At the root they wait for an advert.
func (p *reversePath) ask() {
	if p.asking || len(p.waiters) == 0 {
		return
	}
	p.asking = true
	next, nextDim := p.router.up(p.id, p.waiters[0].dim)
	if next == nil {
		p.env.After(p.router.retryDelay(), p.askAgain)
		return
	}
	request := &pb.Locate{Source: []byte(p.id.Source), Name: p.id.Name, After: p.waiters[0].after, FromDim: nextDim}
	for _, w := range p.waiters {
		request.After = min(request.After, w.after)
	}
	sent := p.env.Now()
	p.router.call(next, wire.Locate, wire.Encode(request), wire.Reply(func(reply *pb.LocateReply, _ error) {
		if h, err := p.verifier.verifyHeader(reply.GetHeader()); err == nil && h.ID == p.id && h.stamp > request.After {
			h.heard = h.heard.Add(-min(service.Duration(reply.AgeMs), lease))
			p.answerWaiters(h)
			p.askAgain() // for those that want a later one
			return
		}
		p.env.After(p.router.retryDelay()-p.env.Now().Sub(sent), p.askAgain)
	}))
}

func (p *reversePath) askAgain() {
	p.asking = false
	p.ask()
}
