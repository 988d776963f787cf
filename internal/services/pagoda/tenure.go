package pagoda

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/services/pagoda/seat"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// version orders what is said of a seat. Each creation of the seat starts it at random, so
// versions of different ones are far apart, and neither comes before the other.
type version uint64

func (v version) since(earlier version) bool { return v != 0 && earlier != 0 && v-earlier < 1<<32 }

func (v version) before(later version) bool { return v != later && later.since(v) }

// tenure is this peer's stay in one seat. Callbacks that outlive it do nothing.
type tenure struct {
	*Pagoda
	seat.Seat
	alarm *loop.Alarm
	// links has every neighbour in the static Pagoda, the guardian first.
	links []*link
	standing
	version version
	// These are the versions that parents and children must have seen.
	forParents, forChildren version

	admitted bool
	// admitBy is when a newcomer gives the seat up.
	admitBy      time.Time
	nextBeat     time.Time
	registration registration
	// These pace the offers to swap.
	declined  int
	nextOffer time.Time
}

// take begins a stay in a seat, with no neighbour known.
func (p *Pagoda) take(s seat.Seat) *tenure {
	now, first := p.env.Now(), version(p.env.Random()>>1|1)
	t := &tenure{Pagoda: p, Seat: s, version: first, forParents: first, forChildren: first, admitBy: now.Add(16 * p.ring.Patience()), nextBeat: now.Add(Period)}
	t.alarm = loop.NewAlarm(p.env, t.review)
	t.registration = registration{tenure: t, alarm: loop.NewAlarm(p.env, t.registration.renew)}
	above, below := s.Shortcuts()
	for kind, seats := range [...][]seat.Seat{parent: s.Parents(), child: s.Children(), shortcutUp: above, shortcutDown: below} {
		for _, neighbour := range seats {
			t.links = append(t.links, &link{tenure: t, to: neighbour, kind: relation(kind)})
		}
	}
	p.tenure, p.joining = t, nil
	p.bequests.Remove(s)
	t.alarm.Within(0)
	return t
}

func (t *tenure) current() bool { return t.tenure == t }

func (t *tenure) admit(registerIn time.Duration) {
	t.admitted = true
	t.registration.alarm.Within(registerIn)
	t.changed()
}

func (t *tenure) linkTo(s seat.Seat) *link {
	if i := slices.IndexFunc(t.links, func(l *link) bool { return l.to == s }); i >= 0 {
		return t.links[i]
	}
	return nil
}

// held lists the links of one kind whose holders are known.
func (t *tenure) held(kind relation) (links []*link) {
	for _, l := range t.links {
		if l.kind == kind && l.holder != nil {
			links = append(links, l)
		}
	}
	return links
}

func (t *tenure) allParents(holds func(*link) bool) bool {
	return !slices.ContainsFunc(t.links, func(l *link) bool { return l.kind == parent && (l.holder == nil || !holds(l)) })
}

// statement is what this peer says of its seat.
func (t *tenure) statement() *pb.Tenure {
	own := t.message(t.Seat, t.ring.Self().Encode(), t.version)
	own.Newcomer = !t.admitted
	return own
}

// outbid passes a version of this seat that another peer has given out, as when the answer
// to a swap was lost and both held it. Neighbours would otherwise take this one for outdated.
func (t *tenure) outbid(seen version) {
	if t.swaps.offer == nil && t.version.before(seen) {
		t.version = seen + 1
		t.forParents, t.forChildren = t.version, t.version
	}
}

// review takes every step that the seat's state calls for.
func (t *tenure) review() {
	if !t.current() || t.swaps.offer != nil {
		return
	}
	t.weigh()
	if !t.admitted && t.allParents(func(l *link) bool { return t.knownTo(l) }) {
		t.admit(0)
		t.rousing.tellSuccessor()
	}
	now := t.env.Now()
	switch {
	case !t.ring.Joined(), !t.admitted && t.unwelcome(), t.departure != nil && len(t.held(child)) == 0:
		t.vacate()
		return
	case t.admitted && t.climb():
		return
	}
	beat := !now.Before(t.nextBeat)
	if beat {
		t.nextBeat = now.Add(loop.Jitter(Period, t.env.Random()))
		t.rousing.remind()
	}
	t.alarm.Within(t.nextBeat.Sub(now))
	for i, l := range t.links {
		// The guardian decides between newcomers, before the other parents hear of either.
		if t.admitted || i == 0 || l.kind == parent && t.knownTo(t.links[0]) {
			l.tend(beat)
		}
	}
}

func (t *tenure) knownTo(l *link) bool { return l.seen != 0 && t.version.since(l.seen) }

// unwelcome reports whether a newcomer has lost the seat to another, or a parent has gone.
func (t *tenure) unwelcome() bool {
	return t.links[0].ignored > 0 || !t.allParents(func(*link) bool { return true }) || t.env.Now().After(t.admitBy)
}

// vacate leaves the seat empty, and looks for another unless the peer is leaving.
func (t *tenure) vacate() {
	t.bequeath(nil, 0)
	t.join(t.pause(0))
}
