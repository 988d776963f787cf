package follower

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/prose"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	maxLinks = 64
	// hedgeTime is how long a member that has not answered holds a place, before another is asked too.
	hedgeTime = 1500 * time.Millisecond
	// A member that has failed is asked again after a pause that doubles. The pause stays short while the client needs it.
	firstRest, maxUrgentRest, maxRest = 500 * time.Millisecond, 4 * time.Second, 5 * time.Minute
	// shunTime is the pause for one that was full, or out of step.
	shunTime = time.Minute
	// aloneTime outlasts a held request and its timeout. A last gateway that is still there after it
	// has not merely been the last to fail in an outage of the client's own link.
	aloneTime = 25 * time.Second
)

// These mark a member that is up, and no gateway.
var (
	errFull     = errors.New("it serves as many clients as it will")
	errDissent  = errors.New("it has lied, or was out of step with the other gateways")
	errReleased = errors.New("it runs an earlier release, which serves no clients")
)

// state is how the client stands to one member.
//
//	spare     → asking      ask, when a gateway is wanted
//	resting   → asking      ask, after the pause
//	asking    → following   accept, when the member has answered
//	either    → resting     rest, when it is silent, full, or out of step
//	either    → spare       release, when it is one too many
type state int

const (
	spare state = iota
	asking
	following
	resting
)

// link is a member that the client knows of.
type link struct {
	chordadapter.Member
	state state
	since time.Time
	// asked is when its latest spell began, and refuted the same for the latest that has failed.
	asked, refuted time.Time
	// cause is why it last rested, and failures how often it has since it last served.
	cause    error
	failures int
	// version is that of its news. It outlasts a lost connection, so that no broadcast is missed.
	version uint64
	// serial numbers the requests. Only the reply to the latest counts.
	serial int
	spell
}

// spell is what holds from one accept to the next rest or release.
type spell struct {
	outline *pb.Outline
	// offered is its latest bulletin, whose signatures hold and whose signers may be anybody.
	offered *checkpoint.Epoch
	// supplies is set for the one gateway that is asked for bulletins, and stalled once it has failed to send one.
	supplies, stalled bool
	// lot decides between equal suppliers, so that the clients of one invite choose differently.
	lot       uint64
	pace      *rate.Limiter
	signed    time.Time
	suspected time.Time
	doubt     doubt
}

func (l *link) ask(now time.Time, lot uint64) {
	l.state = asking
	l.since = now
	l.asked = now
	l.spell = spell{lot: lot, pace: rate.NewLimiter(pollRate, pollBurst)}
}

func (l *link) accept(m chordadapter.Member, now time.Time) {
	l.Member = m
	l.state = following
	l.since = now
}

func (l *link) release() {
	l.state = spare
	l.serial++
	l.spell = spell{}
}

func (l *link) rest(cause error, now time.Time) {
	// One that has served for a while has probably only lost its connection.
	if l.state == following && now.Sub(l.since) > maxUrgentRest {
		l.failures = 0
	} else {
		l.failures++
	}
	l.release()
	l.state = resting
	l.since = now
	l.cause = cause
	l.refuted = l.asked
}

// down reports whether its last word, if any, was that it is no member that serves.
func (l *link) down() bool {
	return l.cause != nil && l.state != following && l.state != spare && !errors.Is(l.cause, errFull) && !errors.Is(l.cause, errDissent)
}

func (l *link) pause(urgent bool) time.Duration {
	switch {
	case !l.down() && !urgent:
		return max(shunTime, loop.Backoff(firstRest, maxRest, l.failures))
	case !l.down():
		return maxUrgentRest
	case l.failures == 0:
		return 0
	case urgent:
		return loop.Backoff(firstRest, maxUrgentRest, l.failures-1)
	}
	return loop.Backoff(firstRest, maxRest, l.failures-1)
}

// links are all that the client knows of, the likeliest gateways first.
type links struct {
	clock loop.Clock
	all   []*link
	// needed is how many gateways must agree.
	needed int
	// hadQuorum is set once the client has had two gateways. Accompanied is when it last had other than one that seemed alone.
	hadQuorum   bool
	accompanied time.Time
}

func (ls *links) in(states ...state) []*link {
	return slices.DeleteFunc(slices.Clone(ls.all), func(l *link) bool { return !slices.Contains(states, l.state) })
}

func (ls *links) find(id peer.ID) *link {
	if i := slices.IndexFunc(ls.all, func(l *link) bool { return l.ID == id }); i >= 0 {
		return ls.all[i]
	}
	return nil
}

// add puts a member last, and reports whether it is news: an unknown one, or a known one at other addresses.
// A full list forgets the one that has failed most.
func (ls *links) add(m chordadapter.Member) bool {
	if known := ls.find(m.ID); known != nil {
		moved := known.state == resting && known.down() && !slices.Equal(known.Addrs, m.Addrs)
		if moved {
			known.Member = m
			known.release()
		}
		return moved
	}
	if idle := ls.in(spare, resting); len(ls.all) >= maxLinks && len(idle) > 0 {
		worst := slices.MaxFunc(idle, func(a, b *link) int { return a.failures - b.failures })
		ls.all = slices.DeleteFunc(ls.all, func(l *link) bool { return l == worst })
	}
	ls.all = append(ls.all, &link{Member: m})
	return true
}

func (ls *links) fail(l *link, cause error) { l.rest(cause, ls.clock.Now()) }

func (ls *links) shun(l *link) { l.rest(errDissent, ls.clock.Now()) }

// choose gives those to ask for so many places: spare ones, and then those that have rested longest.
func (ls *links) choose(places int, urgent bool) []*link {
	now := ls.clock.Now()
	for _, l := range ls.in(asking) {
		if now.Sub(l.since) < hedgeTime {
			places--
		}
	}
	rested := slices.DeleteFunc(ls.in(resting), func(l *link) bool { return now.Sub(l.since) < l.pause(urgent) })
	slices.SortStableFunc(rested, func(a, b *link) int { return a.since.Compare(b.since) })
	chosen := append(ls.in(spare), rested...)
	return chosen[:min(len(chosen), max(places, 0))]
}

// reckon sets needed. One gateway is enough only if it says that it is the whole ring, and every
// other member that the client knows of has failed to answer since that one did.
func (ls *links) reckon() {
	gateways, now := ls.in(following), ls.clock.Now()
	ls.hadQuorum = ls.hadQuorum || len(gateways) >= quorum
	alone := len(gateways) == 1 && gateways[0].outline.Members <= 1 && !slices.ContainsFunc(ls.all, func(l *link) bool {
		return l != gateways[0] && (!l.down() || l.refuted.Before(gateways[0].since))
	})
	if !alone {
		ls.accompanied = now
	}
	ls.needed = quorum
	if alone && (!ls.hadQuorum || now.Sub(ls.accompanied) >= aloneTime) {
		ls.needed = 1
	}
}

func (ls *links) allFailedWith(cause error) bool {
	return len(ls.all) > 0 && !slices.ContainsFunc(ls.all, func(l *link) bool { return !errors.Is(l.cause, cause) })
}

// obstacle says why no more members are gateways, and what would help.
func (ls *links) obstacle() error {
	with := func(cause error) (members []chordadapter.Member) {
		for _, l := range ls.in(asking, resting) {
			if errors.Is(l.cause, cause) {
				members = append(members, l.Member)
			}
		}
		return members
	}
	if full := with(errFull); len(full) > 0 {
		return fmt.Errorf("the members that it has asked serve as many clients as they will (%s): add members, or raise their --max-clients", listIDs(full))
	}
	if old := with(errReleased); len(old) > 0 {
		return fmt.Errorf("members of an earlier release serve no clients (%s): upgrade them", listIDs(old))
	}
	const remedy = "check this machine's connection; if the members have moved, restart with --join and a new invite; if none is left, see --start-as-member"
	if failed := slices.DeleteFunc(slices.Clone(ls.all), func(l *link) bool { return !l.down() }); len(failed) > 0 {
		return fmt.Errorf("%d of the %d members that it knows of have failed, such as %s (%w): %s", len(failed), len(ls.all), failed[0].ID, failed[0].cause, remedy)
	}
	return errors.New("too few members have answered yet: " + remedy)
}

func membersOf(all []*link) []chordadapter.Member {
	members := make([]chordadapter.Member, len(all))
	for i, l := range all {
		members[i] = l.Member
	}
	return members
}

func listIDs(members []chordadapter.Member) string {
	ids := make([]peer.ID, len(members))
	for i, m := range members {
		ids[i] = m.ID
	}
	return prose.List(ids)
}
