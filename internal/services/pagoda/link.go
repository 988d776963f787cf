package pagoda

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// maxSilence is how long a vertex waits for a hello from below before it sends one itself.
	maxSilence = 2 * Period
	// maxMisses is after how many failed calls in a row a peer is given up.
	maxMisses = 4
	// maxForwards bounds a chain of forwarding records.
	maxForwards = 32
	// vacantAnswersToAct is how often in a row the registrar must know of no holder before
	// a vertex counts as vacant. A new registrar needs time to hear from the holder.
	vacantAnswersToAct = 3
	// candidatePatience is how long a candidate stays next in line, in units of the ring's patience.
	candidatePatience = 4
)

type relation int

const (
	parent relation = iota
	child
	shortcutUp
	shortcutDown
)

// linkOwner is what a link needs from the vertex at its near end.
type linkOwner interface {
	released() bool
	state() *pb.VertexState
	reviewWithin(time.Duration)
	supersede(seen version)
	neighbourChanged()
	neighbourLost(*link)
	neighbourVacant(*link)
}

type holderFinder interface {
	lookup(v vertex.Vertex, done func(*chordadapter.Member, error))
}

// link is an edge to a neighbouring vertex, with what this peer knows of that vertex. The
// lower end sends the periodic hellos, because only the upper vertex must have a holder.
type link struct {
	env      loop.Env
	ring     *chordadapter.Ring
	registry holderFinder
	owner    linkOwner
	to       vertex.Vertex
	kind     relation

	holder *chordadapter.Member // nil if vacant or unknown
	weights
	version version
	// seen is the version of the local vertex that the neighbour has.
	seen      version
	lastHeard time.Time
	// candidate is another peer that says it holds the vertex. It is next in line for a
	// while, so that newcomers cannot shut out a holder that was wrongly given up.
	candidate      *chordadapter.Member
	candidateUntil loop.Deadline

	// helloDue asks for a hello even if there is no news.
	helloDue bool
	calling  bool
	nextCall loop.Deadline

	// Each of these counts events in a row.
	misses        int // failed calls
	forwards      int // forwarding records that were followed
	ignored       int // hellos that the neighbour did not accept
	heldAnswers   int // answers of the registrar that named a holder
	vacantAnswers int // answers of the registrar that named none
}

func newLink(env loop.Env, ring *chordadapter.Ring, registry holderFinder, owner linkOwner, to vertex.Vertex, kind relation) *link {
	now := loop.NewDeadline(env, 0)
	return &link{env: env, ring: ring, registry: registry, owner: owner, to: to, kind: kind, candidateUntil: now, nextCall: now}
}

func (l *link) upward() bool { return l.kind == parent || l.kind == shortcutUp }

func (l *link) heldByOtherThan(m *chordadapter.Member) bool {
	return l.holder != nil && !is(m, l.holder.ID)
}

// state encodes a link that has a holder, and adopt is its inverse.
func (l *link) state() *pb.VertexState {
	state := l.message(l.to, l.holder.Encode(), l.version)
	state.Seen = uint64(l.seen)
	return state
}

func (l *link) adopt(state *pb.VertexState, delay time.Duration) {
	l.holder = decodeMember(l.ring, state.Holder)
	l.weights = weightsOf(state)
	l.version = version(state.Version)
	l.seen = version(state.Seen)
	l.lastHeard = l.env.Now()
	l.wait(delay)
}

func (l *link) wait(d time.Duration) { l.nextCall = loop.NewDeadline(l.env, d) }

// maintain makes the call that the link needs, if any. At most one is under way.
func (l *link) maintain(newPeriod, upToDate bool) {
	if newPeriod && (l.upward() || l.env.Now().Sub(l.lastHeard) > maxSilence) {
		l.helloDue = true
	}
	switch {
	case l.calling, l.holder == nil && !l.upward(), l.holder != nil && !l.helloDue && upToDate:
	case !l.nextCall.Passed():
		l.owner.reviewWithin(l.nextCall.Left())
	case l.holder == nil:
		l.findHolder()
	default:
		l.sendHello()
	}
}

// endCall reports whether the reply still matters.
func (l *link) endCall() bool {
	l.calling = false
	l.owner.reviewWithin(0)
	return !l.owner.released()
}

// findHolder asks the registrar who holds a vertex above.
func (l *link) findHolder() {
	l.calling = true
	l.registry.lookup(l.to, func(holder *chordadapter.Member, err error) {
		if !l.endCall() || l.holder != nil {
			return
		}
		if holder != nil {
			l.setHolder(holder)
			l.version = 0
			// The first answer is tried almost at once. The registrar may keep naming a peer that denies it.
			l.wait(retryDelay(l.env, l.ring, l.heldAnswers) - retryDelay(l.env, l.ring, 0))
			l.heldAnswers++
			return
		}
		if err == nil {
			l.vacantAnswers++
		}
		l.wait(l.ring.Patience())
		if l.vacantAnswers >= vacantAnswersToAct {
			l.owner.neighbourVacant(l)
		}
	})
}

// lose gives up a holder that has named no next one.
func (l *link) lose() {
	log.Debugw("a neighbour is gone", "vertex", l.to, "holder", l.holder.ID)
	l.setHolder(nil)
	l.version = 0
	l.forwards = 0
	if l.holder == nil {
		l.owner.neighbourLost(l)
	}
}

// setHolder puts the candidate, if there is one, in place of a nil holder.
func (l *link) setHolder(holder *chordadapter.Member) {
	if holder == nil && !l.candidateUntil.Passed() {
		holder = l.candidate
		l.version = 0
		l.seen = 0
		l.dropCandidate()
	}
	takenOrVacated := (l.holder == nil) != (holder == nil)
	if holder == nil || !is(l.holder, holder.ID) {
		l.misses = 0
		l.ignored = 0
		l.wait(0)
	}
	l.holder = holder
	if holder == nil {
		l.weights = weights{}
		l.seen = 0
	}
	if takenOrVacated {
		l.owner.neighbourChanged()
	}
}

func (l *link) dropCandidate() { l.candidateUntil = loop.NewDeadline(l.env, 0) }
