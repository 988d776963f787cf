package pagoda

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// version orders what is said of a vertex. Each creation of the vertex starts it at random, so
// versions of different ones are far apart, and neither comes before the other.
type version uint64

func (v version) since(earlier version) bool { return v != 0 && earlier != 0 && v-earlier < 1<<32 }

func (v version) before(later version) bool { return v != later && later.since(v) }

// localVertex is this peer's stay in one vertex. Callbacks that outlive it do nothing.
type localVertex struct {
	*Pagoda
	vertex.Vertex
	alarm *loop.Alarm
	// links has every neighbour in the static Pagoda, the primary first.
	links []*link
	weights
	version version
	// These are the versions that parents and children must have seen.
	forParents, forChildren version

	admitted bool
	// admitBy is when a newcomer gives the vertex up.
	admitBy      time.Time
	nextBeat     time.Time
	registration registration
	// These pace the offers to swap.
	declined  int
	nextOffer time.Time
}

// take begins a stay in a vertex, with no neighbour known.
func (p *Pagoda) take(s vertex.Vertex) *localVertex {
	now, first := p.env.Now(), version(p.env.Random()>>1|1)
	t := &localVertex{Pagoda: p, Vertex: s, version: first, forParents: first, forChildren: first, admitBy: now.Add(16 * p.ring.Patience()), nextBeat: now.Add(Period)}
	t.alarm = loop.NewAlarm(p.env, t.review)
	t.registration = registration{localVertex: t, alarm: loop.NewAlarm(p.env, t.registration.renew)}
	above, below := s.Shortcuts()
	for kind, vertices := range [...][]vertex.Vertex{parent: s.Parents(), child: s.Children(), shortcutUp: above, shortcutDown: below} {
		for _, neighbour := range vertices {
			t.links = append(t.links, &link{localVertex: t, to: neighbour, kind: relation(kind)})
		}
	}
	p.localVertex, p.joiner = t, nil
	p.forwards.Remove(s)
	t.alarm.Within(0)
	return t
}

func (t *localVertex) current() bool { return t.localVertex == t }

func (t *localVertex) admit(registerIn time.Duration) {
	t.admitted = true
	t.registration.alarm.Within(registerIn)
	t.changed()
}

func (t *localVertex) linkTo(s vertex.Vertex) *link {
	if i := slices.IndexFunc(t.links, func(l *link) bool { return l.to == s }); i >= 0 {
		return t.links[i]
	}
	return nil
}

// held lists the links of one kind whose holders are known.
func (t *localVertex) held(kind relation) (links []*link) {
	for _, l := range t.links {
		if l.kind == kind && l.holder != nil {
			links = append(links, l)
		}
	}
	return links
}

func (t *localVertex) allParents(holds func(*link) bool) bool {
	return !slices.ContainsFunc(t.links, func(l *link) bool { return l.kind == parent && (l.holder == nil || !holds(l)) })
}

// statement is what this peer says of its vertex.
func (t *localVertex) statement() *pb.VertexState {
	own := t.message(t.Vertex, t.ring.Self().Encode(), t.version)
	own.Newcomer = !t.admitted
	return own
}

// supersede passes a version of this vertex that another peer has given out, as when the answer
// to a swap was lost and both held it. Neighbours would otherwise take this one for outdated.
func (t *localVertex) supersede(seen version) {
	if t.swapper.offer == nil && t.version.before(seen) {
		t.version = seen + 1
		t.forParents, t.forChildren = t.version, t.version
	}
}

// review takes every step that the vertex's state calls for.
func (t *localVertex) review() {
	if !t.current() || t.swapper.offer != nil {
		return
	}
	t.weigh()
	if !t.admitted && t.allParents(func(l *link) bool { return t.knownTo(l) }) {
		t.admit(0)
		t.bootstrap.tellSuccessor()
	}
	now := t.env.Now()
	switch {
	case !t.ring.Joined(), !t.admitted && t.unwelcome(), t.departure != nil && len(t.held(child)) == 0:
		t.vacate()
		return
	case t.admitted && t.shuffleUp():
		return
	}
	beat := !now.Before(t.nextBeat)
	if beat {
		t.nextBeat = now.Add(loop.Jitter(Period, t.env.Random()))
		t.bootstrap.remind()
	}
	t.alarm.Within(t.nextBeat.Sub(now))
	for i, l := range t.links {
		// The primary decides between newcomers, before the other parents hear of either.
		if t.admitted || i == 0 || l.kind == parent && t.knownTo(t.links[0]) {
			l.tend(beat)
		}
	}
}

func (t *localVertex) knownTo(l *link) bool { return l.seen != 0 && t.version.since(l.seen) }

// unwelcome reports whether a newcomer has lost the vertex to another, or a parent has gone.
func (t *localVertex) unwelcome() bool {
	return t.links[0].ignored > 0 || !t.allParents(func(*link) bool { return true }) || t.env.Now().After(t.admitBy)
}

// vacate leaves the vertex empty, and looks for another unless the peer is leaving.
func (t *localVertex) vacate() {
	t.release(nil, 0)
	t.join(t.pause(0))
}
