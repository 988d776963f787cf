package chordadapter

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// ping makes its peer a suspect after one patience of silence, and counts as missed after two.
// Any bytes from the peer end a silence, since the answer may be queued behind them.
type ping struct {
	*monitor
	health    *health
	asked     Member
	sent      time.Time
	stopTimer func()
	missed    bool
}

func (p *ping) send() {
	env, h, patience := p.ring.env, p.health, p.patienceWith(p.asked.ID)
	p.sent = env.Now()
	if h.unanswered.IsZero() {
		h.unanswered = p.sent
	}
	p.awaitSilence(patience, func() {
		p.awaitSilence(patience, func() { p.miss(0) })
		p.markSuspect()
	})
	// The timeout grows while pings go unanswered, so that it comes to outlast any queue.
	timeout := max(4*patience, minPingTimeout, min(p.sent.Sub(h.unanswered), maxUnanswered/2))
	env.Call(p.asked.ID, h.member.Addrs, wire.Ping, nil, timeout, wire.Reply(p.finish))
}

// awaitSilence calls f after the first period in which no bytes arrive from the peer.
func (p *ping) awaitSilence(period time.Duration, f func()) {
	began := p.ring.env.Now()
	p.stopTimer = p.After(period, func() {
		if p.heardSince(p.health, began) {
			p.pardon()
			// Its own pings wait in the same queue as its answer, so it needs a sign of life too.
			p.ring.tell(p.health.member, wire.Probe, nil)
			p.awaitSilence(period, f)
		} else {
			f()
		}
	})
}

// pardon forgets the misses of a peer that has not been evicted for them.
func (p *ping) pardon() {
	if p.health.misses < p.ring.config.Misses {
		p.health.misses = 0
	}
}

func (p *ping) finish(reply *pb.PingReply, err error) {
	p.stopTimer()
	if errors.Is(err, loop.ErrTimeout) && !p.missed && p.heardSince(p.health, p.sent) {
		p.send()
		return
	}
	if err != nil {
		p.miss(pingSpacing)
		return
	}
	if !p.missed {
		p.health.pinging = false
	}
	p.answered(p.health.member, p.sent)
	p.ring.checkSlot(p.asked, reply.Slot)
	p.health.decide(true)
}

// markSuspect also has the other neighbour of a suspect successor take a look, so that
// both reach their own verdicts at about the same time.
func (p *ping) markSuspect() {
	r, h := p.ring, p.health
	if h.misses == 0 && len(r.successors) > 1 && r.successors[0].ID == h.member.ID {
		r.tell(r.successors[1], wire.Nudge, wire.Encode(&pb.Nudge{Predecessor: true}))
	}
	h.suspected = true
	h.decide(false)
}

func (p *ping) miss(pause time.Duration) {
	if p.missed {
		return
	}
	p.missed = true
	r, h := p.ring, p.health
	p.markSuspect()
	h.misses++
	if h.misses == r.config.Misses && !r.client {
		p.lastEviction = r.env.Now()
		log.Warnw("a neighbour has stopped answering, and the ring is closing the gap", "self", r.self.ID, "peer", h.member.ID)
	}
	if h.misses >= r.config.Misses && p.peers[h.member.ID] == h {
		r.evict(h.member)
	}
	r.env.After(pause, func() {
		h.pinging = false
		if h.suspected && h.misses < r.config.Misses && r.joined || len(h.waiting) > 0 {
			p.probe(h.member, nil)
		}
	})
}

// checkSlot evicts an entry for a peer that turns out to stand elsewhere, as
// happens when it missed its admission and chose again.
func (r *Ring) checkSlot(listed Member, slot uint32) {
	if listed.slot != slot {
		r.evict(listed)
	}
}

func (r *Ring) handlePing(_ peer.ID, _ *pb.Empty, respond wire.Responder) {
	if !r.joined {
		respond.Refuse(errNotMember)
		return
	}
	respond.Send(&pb.PingReply{Slot: r.self.slot, Busy: r.slowness.busy(), Stalling: r.slowness.stalling()})
}
