package pagoda

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// This file has the local vertex's side of its links: when each is maintained, and what they report back.

func (v *localVertex) reviewWithin(d time.Duration) {
	if !v.released() {
		v.alarm.Within(d)
	}
}

// advancePeriod begins the next period if it is due, and reports whether it was.
func (v *localVertex) advancePeriod() bool {
	if !v.nextPeriod.Passed() {
		return false
	}
	v.nextPeriod = loop.NewDeadline(v.env, loop.Jitter(Period, v.env.Random()))
	return true
}

func (v *localVertex) maintainLinks(newPeriod bool) {
	v.reviewWithin(v.nextPeriod.Left())
	for _, l := range v.links {
		// The primary parent decides between newcomers, before the other parents hear of any.
		if v.status == admitted || l == v.primary() || l.kind == parent && v.knownTo(v.primary()) {
			l.maintain(newPeriod, v.upToDate(l))
		}
	}
}

// upToDate reports whether a neighbour has all that it needs to know of this vertex.
func (v *localVertex) upToDate(l *link) bool {
	switch l.kind {
	case parent:
		return l.seen.atLeast(v.forParents)
	case child:
		return l.seen.atLeast(v.forChildren)
	}
	return v.knownTo(l)
}

func (v *localVertex) suspect(id peer.ID) {
	for _, l := range v.links {
		if is(l.holder, id) {
			l.helloDue = true
		}
	}
	v.reviewWithin(0)
}

// answerHello records a neighbour's state, and returns this vertex's. A newcomer records only its parents.
func (v *localVertex) answerHello(from peer.ID, theirs *pb.VertexState) *pb.VertexState {
	l := v.linkToNumber(theirs.GetVertex())
	if l == nil || theirs == nil || v.status == pending && l.kind != parent {
		return v.state()
	}
	l.handleHello(from, theirs)
	v.weigh()
	v.reviewWithin(0)
	own := v.state()
	own.Seen = uint64(l.version)
	return own
}

func (v *localVertex) neighbourChanged() { v.host.changed() }

// neighbourLost leaves the report to the primary parent, so that a crash is reported once.
func (v *localVertex) neighbourLost(l *link) {
	if l.kind == child && l.to.PrimaryParent() == v.at {
		v.host.lost(l.to)
	}
}

// neighbourVacant has a parent replaced, since invariant 3.1 needs every parent held.
func (v *localVertex) neighbourVacant(l *link) {
	if l.kind == parent {
		v.host.repair(l.to)
	}
}
