package publish

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const maxBudget = 30 * time.Second

// Budget bounds how long a broadcast waits for the peers to confirm it.
func (p *Publisher) Budget() time.Duration { return aggregate.TreeTimeout(p.ring, 0) }

// Announce serves an epoch that a majority has just signed, and sends it to all. It calls done
// when every member that answers serves the epoch and has its results, or after the budget.
func (p *Publisher) Announce(e *checkpoint.Epoch, done func()) {
	p.serve(e, results.Supply{})
	self, budget := p.ring.Self(), p.Budget()
	// The other scorers hear first, so that none takes this one for late. In a small ring everyone hears
	// directly, which is quicker and has no peer depend on another.
	direct := p.scorers.Known().Others(self.ID)
	_, small := p.ring.Size()
	if small {
		direct = p.ring.Successors()
	}
	all := loop.Join(len(direct)+1, func(error) { done() })
	limits := append(slices.Clip(direct), self)[1:]
	for i, m := range direct {
		limit := m.Position + 1
		if small { // each covers the joiners after it that this peer has not heard of
			limit = limits[i].Position
		}
		p.send(e, m, limit, budget, all)
	}
	if small {
		p.env.After(0, func() { all(nil) })
	} else {
		p.relay(e, self.Position, budget, func() { all(nil) })
	}
}

func (p *Publisher) send(e *checkpoint.Epoch, to chordadapter.Member, limit chordadapter.Key, budget time.Duration, done func(error)) {
	request := &pb.Publish{Bulletin: e.Bulletin(), Limit: uint64(limit), Sender: p.ring.Self().Encode(), BudgetMs: uint32(budget.Milliseconds())}
	p.ring.Call(to, wire.Publish, wire.Encode(request), budget+2*p.ring.Patience(), func(reply []byte, err error) { done(wire.Verdict(reply, err)) })
}

// relay shares out the members up to a limit. It leaves alone those that it has covered before, as
// when a second scorer publishes the same checkpoint.
func (p *Publisher) relay(e *checkpoint.Epoch, limit chordadapter.Key, budget time.Duration, done func()) {
	self := p.ring.Self().Position
	if covered, repeat := p.relayed.Get(e.ID); limit == self+1 || repeat && covered-self-1 >= limit-self-1 {
		p.env.After(0, done)
		return
	}
	p.relayed.Add(e.ID, limit)
	send := func(to chordadapter.Member, limit chordadapter.Key, done func(error)) {
		p.send(e, to, limit, max(budget-p.ring.RoundTrip(), budget/2), done)
	}
	p.ring.Spread(self, limit, chordadapter.Relay{Send: send}, maxBudget, func(error) { done() })
}

func (p *Publisher) handlePublish(from peer.ID, request *pb.Publish, respond wire.Responder) {
	e, err := p.parse(from, request.Bulletin)
	sender, malformed := p.ring.DecodeMember(request.Sender)
	switch {
	case err != nil || malformed != nil || sender.ID != from || e.Signed == nil:
		respond.Refuse(errors.New("the checkpoint or its sender is malformed"))
		return
	case !p.ring.Joined():
		respond.Refuse(errors.New("this peer is not a member of the ring"))
		return
	}
	limit, budget := chordadapter.Key(request.Limit), min(time.Duration(request.BudgetMs)*time.Millisecond, maxBudget)
	var once loop.Once
	confirm := func() { once.Do(func() { respond.Send(nil) }) }
	once.SetTimer(p.env, budget, confirm)
	both := loop.Join(2, func(error) { confirm() })
	relay := func() { p.relay(e, limit, budget, func() { both(nil) }) }
	early := p.plausible(e)
	if early {
		relay()
	}
	supply := results.Supply{From: &sender}
	for range p.ring.Split(limit) {
		supply.Relayed = chordadapter.Arc(p.ring.Self().Position, limit-1)
	}
	p.consider(from, e, supply, func(served bool) {
		switch {
		case !served && !early:
			once.Do(func() { respond.Refuse(errors.New("this peer does not take that checkpoint")) })
			return
		case !early:
			relay()
		}
		p.results.WhenHeld(e.ID, budget, func() { both(nil) })
	})
}

// consider serves an epoch if it is later than the served one and passes, and reports whether it is then served.
func (p *Publisher) consider(from peer.ID, e *checkpoint.Epoch, supply results.Supply, done func(served bool)) {
	if served := p.results.Served(); e.Epoch <= served.Epoch {
		p.Accuse(e.Signed)
		done(e.ID == served.ID)
		return
	}
	p.judge(from, e, func(passed bool) {
		if passed {
			p.serve(e, supply)
		} else {
			p.refused.Count(refusal.EpochMessages, from)
		}
		done(e.ID == p.results.Served().ID)
	})
}
