package pagoda

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// maxSilence is how long a vertex waits for the greeting of one below it.
	maxSilence = 2 * Period
	// A holder is given up after so many calls in vain, the ring's patience apart.
	maxMisses = 4
	// maxForwards bounds a chain of former holders.
	maxForwards = 32
)

type relation int

const (
	parent relation = iota
	child
	shortcutUp
	shortcutDown
)

// link is an edge to a neighbouring vertex. Its lower end keeps it up, as the upper vertex is
// always due to be held.
type link struct {
	localVertex *localVertex
	to          vertex.Vertex
	kind        relation

	holder *chordadapter.Member // nil if vacant or unknown
	weights
	version version
	// seen is the version that it has of this vertex.
	seen  version
	heard time.Time
	// candidate has said that it holds the vertex. Until candidateUntil it is next in line, so
	// that newcomers cannot keep a holder out that was taken for dead.
	candidate      *chordadapter.Member
	candidateUntil time.Time

	// due calls for a greeting though there is no news.
	due       bool
	calling   bool
	notBefore time.Time
	// These count, in a row: failed calls, former holders, greetings that were not
	// believed, and the registrar's answers with and without a holder.
	misses, forwarded, ignored, found, vacancies int
}

func (l *link) upward() bool { return l.kind == parent || l.kind == shortcutUp }

// told reports whether the neighbour has all that it needs to know of this vertex.
func (l *link) told() bool {
	switch l.kind {
	case parent:
		return l.seen.since(l.localVertex.forParents)
	case child:
		return l.seen.since(l.localVertex.forChildren)
	}
	return l.localVertex.knownTo(l)
}

func (l *link) tend(beat bool) {
	t := l.localVertex
	now := t.env.Now()
	l.due = l.due || beat && (l.upward() || now.Sub(l.heard) > maxSilence)
	switch {
	case l.calling, l.holder == nil && !l.upward(), l.holder != nil && !l.due && l.told():
	case now.Before(l.notBefore):
		t.alarm.Within(l.notBefore.Sub(now))
	case l.holder == nil:
		l.find()
	default:
		l.greet()
	}
}

func (l *link) wait(d time.Duration) { l.notBefore = l.localVertex.env.Now().Add(d) }

func (l *link) greet() {
	t, callee, known := l.localVertex, *l.holder, l.version
	own := t.statement()
	own.Seen, l.calling, l.due = uint64(l.version), true, false
	t.ring.Call(callee, wire.Hello, wire.Encode(&pb.Hello{From: own, To: l.to.Number()}), CallTimeout, wire.Reply(func(reply *pb.VertexState, err error) {
		if l.calling = false; !t.current() {
			return
		}
		t.alarm.Within(0)
		if !is(l.holder, callee.ID) {
			return
		}
		holder := t.member(reply.GetHolder())
		switch stale := version(reply.GetVersion()).before(known); {
		case err != nil, stale && is(holder, callee.ID):
			l.miss(err)
		case stale, reply.Version == 0, l.forwarded >= maxForwards:
			l.lose()
		case is(holder, callee.ID):
			l.believe(callee.ID, holder, reply)
			l.greeted(reply.Seen == own.Version)
			t.supersede(version(reply.Seen))
		default:
			l.believe(callee.ID, holder, reply)
			l.forwarded, l.due = l.forwarded+1, true
		}
	}))
}

func (l *link) greeted(believed bool) {
	if believed {
		l.ignored = 0
		return
	}
	l.wait(l.localVertex.pause(l.ignored))
	l.ignored++
}

func (l *link) miss(cause error) {
	l.due = true
	l.wait(l.localVertex.ring.Patience())
	if errors.Is(cause, wire.ErrBusy) {
		return
	}
	if l.misses++; l.misses >= maxMisses {
		l.lose()
	}
}

// lose gives up a holder that has named no nextHolder.
func (l *link) lose() {
	t := l.localVertex
	log.Debugw("a neighbour is gone", "vertex", l.to, "holder", l.holder.ID)
	l.setHolder(nil)
	if l.version, l.forwarded = 0, 0; l.holder == nil && l.kind == child && l.to.PrimaryParent() == t.Vertex && t.OnLoss != nil {
		t.OnLoss(l.to)
	}
}

func (l *link) setHolder(holder *chordadapter.Member) {
	if holder == nil && l.localVertex.env.Now().Before(l.candidateUntil) {
		holder, l.version, l.seen, l.candidateUntil = l.candidate, 0, 0, time.Time{}
	}
	moved := (l.holder == nil) != (holder == nil)
	if holder == nil || !is(l.holder, holder.ID) {
		l.misses, l.ignored, l.notBefore = 0, 0, time.Time{}
	}
	if l.holder = holder; holder == nil {
		l.weights, l.seen = weights{}, 0
	}
	if moved {
		l.localVertex.changed()
	}
}

// believe takes a peer's word for who holds the vertex, unless it is outdated.
func (l *link) believe(from peer.ID, holder *chordadapter.Member, said *pb.VertexState) {
	if version(said.Version).before(l.version) {
		return
	}
	l.version, l.weights = version(said.Version), weightsOf(said)
	if l.setHolder(holder); is(holder, from) {
		l.seen, l.heard = version(said.Seen), l.localVertex.env.Now()
		l.misses, l.forwarded, l.found, l.vacancies = 0, 0, 0, 0
	}
	if l.candidate != nil && is(holder, l.candidate.ID) {
		l.candidateUntil = time.Time{}
	}
}

// hear handles a greeting.
func (l *link) hear(from peer.ID, said *pb.VertexState) {
	switch holder := l.localVertex.member(said.Holder); {
	case is(l.holder, from), l.holder == nil && is(holder, from):
		l.believe(from, holder, said)
	case is(holder, from) && !version(said.Version).before(l.version):
		if l.due = true; !said.Newcomer {
			l.candidate, l.candidateUntil = holder, l.localVertex.env.Now().Add(4*l.localVertex.ring.Patience())
		}
	}
}

func (p *Pagoda) handleGreet(from peer.ID, greeting *pb.Hello, respond wire.Responder) {
	t := p.localVertex
	if t == nil || t.Number() != greeting.To {
		respond.Send(p.forwardingRecord(greeting.To))
		return
	}
	neighbour, _ := vertex.FromNumber(greeting.From.GetVertex()) // what is no vertex is no neighbour either
	l := t.linkTo(neighbour)
	if l == nil || greeting.From == nil || !t.admitted && l.kind != parent {
		respond.Send(t.statement())
		return
	}
	l.hear(from, greeting.From)
	t.weigh()
	t.alarm.Within(0)
	own := t.statement()
	own.Seen = uint64(l.version)
	respond.Send(own)
}
