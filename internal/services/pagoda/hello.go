package pagoda

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// This file has the exchange of hellos, in which the two ends of a link tell each other their state.

func (l *link) sendHello() {
	callee := *l.holder
	own := l.owner.state()
	own.Seen = uint64(l.version)
	l.calling = true
	l.helloDue = false
	l.ring.Call(callee, wire.Hello, wire.Encode(&pb.Hello{From: own, To: l.to.Number()}), CallTimeout, wire.Reply(func(reply *pb.VertexState, err error) {
		if l.endCall() && is(l.holder, callee.ID) {
			l.handleReply(callee.ID, own, reply, err)
		}
	}))
}

func (l *link) handleReply(from peer.ID, sent, reply *pb.VertexState, err error) {
	holder := decodeMember(l.ring, reply.GetHolder())
	stale := version(reply.GetVersion()).before(version(sent.Seen))
	switch {
	case err != nil, stale && is(holder, from):
		l.miss(err)
	case stale, reply.Version == 0, l.forwards >= maxForwards:
		l.lose()
	case is(holder, from):
		l.update(from, holder, reply)
		if reply.Seen == sent.Version {
			l.ignored = 0
		} else {
			l.wait(retryDelay(l.env, l.ring, l.ignored))
			l.ignored++
		}
		l.owner.supersede(version(reply.Seen))
	default: // the reply is a forwarding record
		l.update(from, holder, reply)
		l.forwards++
		l.helloDue = true
	}
}

func (l *link) miss(cause error) {
	l.helloDue = true
	l.wait(l.ring.Patience())
	if errors.Is(cause, wire.ErrBusy) {
		return
	}
	l.misses++
	if l.misses >= maxMisses {
		l.lose()
	}
}

// handleHello believes the known holder, and a peer that takes a vacant vertex. For any
// other peer that says it is the holder, it checks with the known one first.
func (l *link) handleHello(from peer.ID, state *pb.VertexState) {
	switch holder := decodeMember(l.ring, state.Holder); {
	case is(l.holder, from), l.holder == nil && is(holder, from):
		l.update(from, holder, state)
	case is(holder, from) && !version(state.Version).before(l.version):
		l.helloDue = true
		if !state.Newcomer {
			l.candidate = holder
			l.candidateUntil = loop.NewDeadline(l.env, candidatePatience*l.ring.Patience())
		}
	}
}

// update records the state that a peer has sent for the vertex, unless it is outdated.
func (l *link) update(from peer.ID, holder *chordadapter.Member, state *pb.VertexState) {
	if version(state.Version).before(l.version) {
		return
	}
	l.version = version(state.Version)
	l.weights = weightsOf(state)
	l.setHolder(holder)
	if is(holder, from) {
		l.seen = version(state.Seen)
		l.lastHeard = l.env.Now()
		l.misses = 0
		l.forwards = 0
		l.heldAnswers = 0
		l.vacantAnswers = 0
	}
	if l.candidate != nil && is(holder, l.candidate.ID) {
		l.dropCandidate()
	}
}
