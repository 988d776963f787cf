package chordadapter

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	locatesAtOnce = 16
	// maxLocations ends a search among peers that keep naming tiny ranges.
	maxLocations = 1 << 17
)

// Locate finds the managers of many keys. It gives a Location for each range that
// holds any of them, cut down to those, and leaves out keys whose lookup fails.
// In a small ring it sends nothing, and elsewhere one lookup serves several ranges.
func (r *Ring) Locate(keys Keys, timeout time.Duration, done func([]Location)) {
	l := &locating{ring: r, remaining: keys, deadline: loop.NewDeadline(r.env, timeout), done: done}
	if members := r.roster(); members != nil {
		managers := min(r.config.Replicas, len(members))
		l.learn(slices.Concat(members, members[:managers]), managers)
	}
	r.env.After(0, l.dispatch)
}

type locating struct {
	ring      *Ring
	remaining Keys
	deadline  loop.Deadline
	asking    []Key
	found     []Location
	done      func([]Location)
}

// dispatch looks up the middle of each stretch that is left, so that the
// lookups under way double with every answer.
func (l *locating) dispatch() {
	if len(l.found) > maxLocations {
		l.remaining = Keys{}
	}
	for _, s := range l.remaining.spans {
		if len(l.asking) == locatesAtOnce {
			break
		}
		if stretch := Span(s.first, s.last); !slices.ContainsFunc(l.asking, stretch.Contains) {
			l.ask(s.first+(s.last-s.first)/2, stretch)
		}
	}
	if len(l.asking) == 0 {
		l.done(l.found)
	}
}

func (l *locating) ask(key Key, stretch Keys) {
	r := l.ring
	l.asking = append(l.asking, key)
	r.lookUp(key, l.deadline.Left(), func(found neighbourhood, err error) {
		l.asking = slices.DeleteFunc(l.asking, func(k Key) bool { return k == key })
		if err == nil {
			l.add(found.location(key, r.config.Replicas))
			if chain := found.chain(); len(r.clockwise(slices.Clone(chain))) == len(chain) {
				l.learn(chain, r.config.Replicas)
			}
		}
		if l.remaining.Contains(key) {
			l.remaining = l.remaining.Minus(stretch)
		}
		l.dispatch()
	})
}

// learn takes every range whose start and managers are in a run of neighbours.
func (l *locating) learn(chain []Member, managers int) {
	for i := 1; i+managers <= len(chain); i++ {
		l.add(Location{Keys: Arc(chain[i-1].Position, chain[i].Position), Managers: chain[i : i+managers : i+managers], Responder: chain[i]})
	}
}

func (l *locating) add(at Location) {
	if at.Keys = at.Keys.Intersect(l.remaining); !at.Keys.Empty() {
		l.found, l.remaining = append(l.found, at), l.remaining.Minus(at.Keys)
	}
}
