package chordadapter

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// ping makes its peer a suspect after one patience, and counts as missed after two.
type ping struct {
	*monitor
	health    *health
	asked     Member
	sent      time.Time
	stopTimer func()
	missed    bool
}

func (p *ping) send() {
	env, patience := p.ring.env, p.patienceWith(p.asked.ID)
	p.sent = env.Now()
	p.stopTimer = p.After(patience, func() {
		p.stopTimer = p.After(patience, func() { p.miss(0) })
		p.markSuspect()
	})
	env.Call(p.asked.ID, p.health.member.Addrs, wire.Ping, nil, max(4*patience, minPingTimeout), wire.Reply(p.finish))
}

func (p *ping) finish(reply *pb.PingReply, err error) {
	p.stopTimer()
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
	if h.misses == r.config.Misses {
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
	respond.Send(&pb.PingReply{Slot: r.self.slot})
}
