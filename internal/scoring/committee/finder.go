package committee

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/ranking"
)

const (
	unnamedSeats = 3
	// lifetime is how long the scorers of a large ring are taken to stay, if nothing suggests otherwise.
	lifetime = time.Minute
	// clientLifetime is the same for a client, which hears of no change in the ring.
	clientLifetime = 5 * time.Second
	findTimeout    = 5 * time.Second
	// searchSpacing paces the search of a large ring for a named scorer, which takes dozens of lookups.
	searchSpacing = 10 * time.Second
	// smallRing is the size below which any change of neighbours may concern a seat.
	smallRing = 64
	// recheckPatience is in units of the ring's patience.
	recheckPatience = 8
	maxWaiting      = 4096
)

// Keys are those whose owners are the unnamed scorers.
var Keys = ranking.TreeKeys(unnamedSeats)

// Finder keeps a peer's view of the committee.
type Finder struct {
	env  loop.Scheduler
	ring *chordadapter.Ring

	named    []peer.ID
	current  Committee
	found    time.Time // when the latest search ended
	searched time.Time // for named scorers, in a large ring
	settled  bool      // whether a search has ended since the scorers were named
	onChange []func()

	alarm     *loop.Alarm
	recheck   *loop.Alarm
	searching bool
	waiting   []func(Committee) // for the next search
}

// New attaches a finder to a ring.
func New(env loop.Scheduler, ring *chordadapter.Ring, named []peer.ID) *Finder {
	f := &Finder{env: env, ring: ring}
	f.alarm = loop.NewAlarm(env, f.search)
	f.recheck = loop.NewAlarm(env, f.Doubt)
	f.Name(named)
	ring.OnChange(f.ringChanged)
	return f
}

// OnChange registers a function to run when a seat changes hands, or is found.
func (f *Finder) OnChange(changed func()) { f.onChange = append(f.onChange, changed) }

// Name takes the scorers that a new charter names, which may be none.
func (f *Finder) Name(named []peer.ID) {
	if slices.Equal(named, f.named) {
		return
	}
	f.named = named
	f.searched = time.Time{}
	f.settled = false
	next := make(Committee, len(named))
	for i, id := range named {
		next[i].ID = id
	}
	f.set(next)
	f.ringChanged()
}

// Named reports whether the charter names the scorers.
func (f *Finder) Named() bool { return len(f.named) > 0 }

// Known returns the last view, and sends nothing.
func (f *Finder) Known() Committee { return f.current }

// Absent lists the named scorers that the last search did not find in the ring.
func (f *Finder) Absent() (absent []peer.ID) {
	for _, seat := range f.current {
		if f.settled && f.Named() && !seat.Found {
			absent = append(absent, seat.ID)
		}
	}
	return absent
}

// Outgrown reports whether the ring has gained members since a view with fewer than three seats. One
// peer may be a majority of that, so it must not be acted on. Such a view is renewed at once.
func (f *Finder) Outgrown() bool {
	outgrown := !f.Named() && len(f.current) < min(f.ring.LeastSize(), unnamedSeats)
	if outgrown {
		f.Doubt()
	}
	return outgrown
}

// Get gives the last view, at once if there is one. An old one is renewed in the background, or on a client first.
func (f *Finder) Get(done func(Committee)) {
	if len(f.current.Members()) == 0 || f.Outgrown() || f.ring.IsClient() && f.env.Now().Sub(f.found) > clientLifetime {
		f.Refresh(done)
		return
	}
	if f.env.Now().Sub(f.found) > lifetime {
		f.Doubt()
	}
	done(f.current)
}

// Doubt has the view renewed soon, as after a scorer has failed to answer.
func (f *Finder) Doubt() {
	pause := time.Duration(0)
	if _, counted := f.ring.Size(); !counted {
		pause = f.found.Add(f.ring.Patience()).Sub(f.env.Now())
	}
	f.alarm.Within(max(pause, 0))
}

// Refresh gives a view that is younger than the call. If the search fails, it gives the last view.
func (f *Finder) Refresh(done func(Committee)) {
	if len(f.waiting) >= maxWaiting {
		f.env.After(0, func() { done(f.current) })
		return
	}
	f.waiting = append(f.waiting, done)
	f.Doubt()
}

// Hint takes a bulletin's word for where named scorers are. A false hint only fails a call, which leads to a search.
func (f *Finder) Hint(encoded [][]byte) {
	next := slices.Clone(f.current)
	for _, data := range encoded {
		member, err := f.ring.DecodeMember(data)
		if i := next.Index(member.ID); err == nil && i >= 0 && !next[i].Found {
			next[i] = Seat{member, true}
		}
	}
	f.set(next)
}

// ringChanged leaves a client's view to be renewed when it is next needed.
func (f *Finder) ringChanged() {
	if f.ring.IsClient() {
		f.found = time.Time{}
		return
	}
	size, _ := f.ring.Size()
	if size < smallRing || f.current.Has(f.ring.Self().ID) || slices.ContainsFunc(Keys, f.ring.Owned().Contains) ||
		!f.Named() && len(f.current) > 0 && len(f.current) < unnamedSeats {
		f.Doubt()
		// The owners of the keys may hear of the change later than this peer.
		f.recheck.Stop()
		f.recheck.Within(recheckPatience * f.ring.Patience())
	}
}

func (f *Finder) search() {
	if f.searching {
		f.alarm.Within(f.ring.Patience() / 4)
		return
	}
	named, waiting := f.named, f.waiting
	f.searching = true
	f.waiting = nil
	end := func(next Committee, ok bool) {
		f.searching = false
		f.found = f.env.Now()
		current := slices.Equal(named, f.named)
		if next != nil && current {
			f.settled = true
			f.set(next)
		}
		if (!ok || !current) && f.ring.Joined() {
			f.alarm.Within(f.ring.Patience())
		}
		for _, done := range waiting {
			done(f.current)
		}
	}
	switch {
	case !f.ring.Connected():
		end(nil, false)
	case f.Named():
		f.findNamed(end)
	default:
		findOwners(f.ring, f.current, end)
	}
}

func (f *Finder) findNamed(done func(Committee, bool)) {
	next := slices.Clone(f.current)
	_, counted := f.ring.Size()
	counted = counted && f.ring.Joined() // a client lists no members, however few there are
	due := f.env.Now().Sub(f.searched) > searchSpacing
	all := loop.Join(len(next), func(error) { done(next, true) })
	for i, seat := range next {
		if !counted && (!due || seat.Found && !f.ring.Late(seat.Member)) {
			all(nil)
			continue
		}
		if !counted {
			f.searched = f.env.Now()
		}
		f.ring.Find(seat.ID, findTimeout, func(member chordadapter.Member, found bool) {
			member.ID = seat.ID
			next[i] = Seat{member, found}
			all(nil)
		})
	}
}

func (f *Finder) set(next Committee) {
	same := slices.EqualFunc(f.current, next, func(a, b Seat) bool { return a.ID == b.ID && a.Found == b.Found })
	f.current = next
	for i := 0; !same && i < len(f.onChange); i++ {
		f.onChange[i]()
	}
}
