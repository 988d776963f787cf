package publish

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	gossipPeriod  = 5 * time.Second
	gossipTimeout = 5 * time.Second
	// pullsAtOnce leaves some for honest peers while others stall.
	pullsAtOnce = 4
)

// gossipOnce compares epochs with the successor and one other link. The far links bring an
// epoch to an interval whose relay has dropped it.
func (p *Publisher) gossipOnce() {
	if !p.ring.Joined() {
		return
	}
	p.gossip.Within(loop.Jitter(gossipPeriod, p.env.Random()))
	if p.results.Served().Signed == nil {
		p.Join(func() {})
		return
	}
	if links := p.ring.Links(); len(links) > 0 {
		p.Compare(links[0], func() {})
		if far := links[len(links)-1-int(p.env.Random()%uint64(min(len(links), len(p.ring.Fingers())+1)))]; far.ID != links[0].ID {
			p.Compare(far, func() {})
		}
	}
}

// Join learns the served epoch from both neighbours. A peer that has no checkpoint yet takes one on
// the word of both, since its signers may have left long ago and this peer may be a scorer itself.
func (p *Publisher) Join(done func()) {
	p.gossip.Within(loop.Jitter(gossipPeriod, p.env.Random()))
	if len(p.ring.Successors()) == 0 {
		p.env.After(0, done)
		return
	}
	neighbours := []chordadapter.Member{p.ring.Successors()[0], p.ring.Predecessor()}
	replies := make([]*pb.Latest, len(neighbours))
	answered := loop.Join(len(neighbours), func(error) {
		if bulletin := replies[0].GetBulletin(); bulletin != nil && p.results.Served().Signed == nil {
			e, err := p.parse(neighbours[0].ID, bulletin)
			if err == nil && e.Signed != nil && vouches(replies[1], e) && !p.scorers.Named() {
				p.serve(e, results.Supply{})
			}
		}
		heard := loop.Join(len(neighbours), func(error) { done() })
		for i, m := range neighbours {
			p.hear(m, replies[i], func() { heard(nil) })
		}
	})
	for i, m := range neighbours {
		p.ask(m, func(reply *pb.Latest) {
			replies[i] = reply
			answered(nil)
		})
	}
}

// Compare has this peer and another end with the later of their epochs. A client gets epochs only from its gateways.
func (p *Publisher) Compare(m chordadapter.Member, done func()) {
	if p.ring.IsClient() {
		p.env.After(0, done)
		return
	}
	p.ask(m, func(reply *pb.Latest) { p.hear(m, reply, done) })
}

// ask gives nil if there is no answer.
func (p *Publisher) ask(m chordadapter.Member, done func(*pb.Latest)) {
	served := p.results.Served()
	request := &pb.Latest{Epoch: served.Epoch, Id: served.ID, Sender: p.ring.Self().Encode(), Client: p.ring.IsClient()}
	p.ring.Call(m, wire.Latest, wire.Encode(request), gossipTimeout, wire.Reply(func(reply *pb.Latest, err error) {
		if errors.Is(err, wire.ErrUnknown) {
			p.OnReleased(m.ID)
		}
		done(reply)
	}))
}

func (p *Publisher) hear(from chordadapter.Member, reply *pb.Latest, done func()) {
	served := p.results.Served()
	if reply == nil || reply.Id == served.ID {
		done()
		return
	}
	// A peer that stays behind may be unable to take this one's epoch, as after a partition.
	// The scorers then have to hear of it.
	if reply.Epoch > 0 && reply.Epoch <= served.Epoch && p.env.Now().Sub(p.results.ServedAt()) > gossipPeriod && !p.scorers.Known().Has(from.ID) {
		p.CompareWithScorers()
	}
	finish := func(taken bool) {
		if taken {
			p.Nudge()
		} else if reply.Epoch >= p.results.Served().Epoch {
			p.OnRival(from.ID, reply.Epoch)
		}
		done()
	}
	if reply.Bulletin == nil {
		finish(false)
		return
	}
	e, err := p.parse(from.ID, reply.Bulletin)
	if err != nil || e.Signed == nil {
		done()
		return
	}
	p.consider(from.ID, e, results.Supply{From: &from}, finish)
}

// CompareWithScorers is Compare with each of them. A client only tells them its epoch.
func (p *Publisher) CompareWithScorers() {
	p.scorers.Refresh(func(scorers committee.Committee) {
		for _, m := range scorers.Others(p.env.Self()) {
			if p.ring.IsClient() {
				p.ask(m, func(*pb.Latest) {})
			} else {
				p.Compare(m, func() {})
			}
		}
	})
}

// Nudge tells the fingers which epoch this peer serves. Each that lacks it gets it and nudges
// its own, so an epoch that a broadcast has missed spreads in a logarithmic number of steps.
// In a small ring a scorer tells everyone.
func (p *Publisher) Nudge() {
	served := p.results.Served()
	note := wire.Encode(&pb.Latest{Epoch: served.Epoch, Id: served.ID, Sender: p.ring.Self().Encode()})
	var targets []chordadapter.Member
	for _, finger := range p.ring.Fingers() {
		targets = append(targets, finger.To)
	}
	if _, small := p.ring.Size(); small && p.scorers.Known().Has(p.env.Self()) {
		targets = p.ring.Successors()
	}
	for _, m := range targets {
		p.env.Send(m.ID, m.Addrs, wire.Latest, note)
	}
}

func (p *Publisher) handleLatest(from peer.ID, request *pb.Latest, respond wire.Responder) {
	served := p.results.Served()
	reply := &pb.Latest{Epoch: served.Epoch, Id: served.ID}
	if request.Id != served.ID && request.Epoch <= served.Epoch {
		reply.Bulletin = served.Bulletin()
	}
	respond.Send(reply)
	// Of two epochs with one number, only one side asks back, or they would never stop.
	ahead := request.Epoch > served.Epoch || request.Epoch == served.Epoch && request.Id > served.ID
	sender, err := p.ring.DecodeMember(request.Sender)
	switch {
	case err != nil || sender.ID != from || request.Id == served.ID || request.Epoch < served.Epoch || !p.ring.Joined():
	case !ahead || request.Client:
		p.OnRival(from, request.Epoch)
	case len(p.pulling) < pullsAtOnce && !slices.Contains(p.pulling, from):
		p.pulling = append(p.pulling, from)
		p.Compare(sender, func() {
			p.pulling = slices.DeleteFunc(p.pulling, func(id peer.ID) bool { return id == from })
		})
	}
}
