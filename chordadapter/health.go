package chordadapter

import (
	"maps"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	minPatience   = 250 * time.Millisecond
	maxPatience   = 5 * time.Second
	defaultMisses = 4
	// minPingTimeout lets a distant peer's answer arrive, though it counts as a
	// miss at first, so that its round trip gets known.
	minPingTimeout = 3 * time.Second
	// pingSpacing separates pings that fail at once, as refused connections do.
	pingSpacing  = 150 * time.Millisecond
	healthMemory = time.Minute
	// maxUnanswered ends the benefit of the doubt for a peer whose bytes arrive but that answers
	// no ping, as when ours do not reach it.
	maxUnanswered = time.Minute
	// dialRoundTrips is what libp2p takes to open a stream to a new peer over TCP.
	dialRoundTrips = 6
)

// monitor judges other peers. One that misses a single deadline is a suspect, and
// traffic goes around it; only several misses make it dead. Verdicts are never
// passed on, so a peer with a bad link cannot get healthy ones evicted.
type monitor struct {
	ring  *Ring
	peers map[peer.ID]*health
	rtt   time.Duration // smoothed over all peers
	lag   time.Duration // how late this peer's own timers have been firing

	lastEviction time.Time
}

type health struct {
	member    Member
	rtt       time.Duration
	suspected bool
	misses    int
	pinging   bool
	waiting   []func(alive bool)
	touched   time.Time
	// unanswered is when the first ping since its last answer was sent.
	unanswered time.Time
	severance  severance
}

// Late reports whether a peer is a suspect: it has missed a deadline and not answered since.
func (r *Ring) Late(m Member) bool {
	h := r.health.peers[m.ID]
	return h != nil && h.suspected && h.member.incarnation >= m.incarnation
}

// Check pings a peer that should have been heard from, so that [Ring.Late]
// soon tells the truth about it.
func (r *Ring) Check(m Member) { r.health.probe(m, nil) }

// LastEviction is when this peer last gave up on another for its silence, or restarted and found
// none of those that it knew. It is zero if that has not happened. Peers that leave do not count.
func (r *Ring) LastEviction() time.Time { return r.health.lastEviction }

// RoundTrip is the typical time of a call to a neighbour.
func (r *Ring) RoundTrip() time.Duration { return r.health.rtt }

// Patience is how long a healthy neighbour may take to answer. It grows when
// the network is slow, and when this peer is.
func (r *Ring) Patience() time.Duration { return r.health.allowance(minPatience, nil) }

func (m *monitor) patienceWith(id peer.ID) time.Duration {
	return m.allowance(minPatience, m.peers[id])
}

// expectation is how long a call may go unanswered before its peer is pinged.
// That is no verdict yet, so on a fast network it comes sooner than one.
func (m *monitor) expectation(id peer.ID) time.Duration {
	expected := m.allowance(minPatience/2, m.peers[id])
	// Most of a client's calls have to make their connection first.
	if m.ring.client && m.lastHeard(id).IsZero() {
		expected += dialRoundTrips * m.rtt
	}
	return expected
}

func (m *monitor) allowance(least time.Duration, h *health) time.Duration {
	allowed := max(least, 3*m.rtt) + 2*m.lag
	if h != nil {
		allowed = max(allowed, 3*h.rtt)
	}
	return min(allowed, maxPatience)
}

func (m *monitor) dead(member Member) bool {
	return m.ring.Late(member) && m.peers[member.ID].misses >= m.ring.config.Misses
}

func (m *monitor) of(member Member) *health {
	h := m.peers[member.ID]
	if h == nil || member.incarnation > h.member.incarnation {
		h = &health{}
		m.peers[member.ID] = h
	}
	if member.incarnation >= h.member.incarnation {
		h.member = member
	}
	h.touched = m.ring.env.Now()
	return h
}

// addrsOf gives the addresses that pings go to. Were a call to keep to older ones, it
// would fail for ever at a peer that is never suspected.
func (m *monitor) addrsOf(member Member) []string {
	if h := m.peers[member.ID]; h != nil && h.member.incarnation > member.incarnation {
		return h.member.Addrs
	}
	return member.Addrs
}

// After is a timer that also measures this peer's own slowness.
func (m *monitor) After(d time.Duration, f func()) (cancel func()) {
	due := m.ring.env.Now().Add(d)
	return m.ring.env.After(d, func() {
		m.lag = max(m.lag, min(m.ring.env.Now().Sub(due), maxPatience))
		f()
	})
}

// answered notes the reply to a quick call that was sent at the given time.
func (m *monitor) answered(member Member, sent time.Time) {
	h := m.of(member)
	h.rtt = min(m.ring.env.Now().Sub(sent), maxPatience)
	if m.rtt == 0 {
		m.rtt = h.rtt
	}
	m.rtt += (h.rtt - m.rtt) / 8
	m.lag -= m.lag / 4
	if (h.suspected || h.rtt > slowAnswer) && !m.ring.client {
		m.ring.slowness.watch(h.member)
	}
	if h.suspected {
		m.ring.stabilizer.hurry()
	}
	h.suspected = false
	h.misses = 0
	h.unanswered = time.Time{}
	h.severance = severance{}
}

// heardSince reports whether bytes from a peer have arrived lately, and still count as a sign of life.
func (m *monitor) heardSince(h *health, since time.Time) bool {
	return m.lastHeard(h.member.ID).After(since) && m.ring.env.Now().Sub(h.unanswered) < maxUnanswered
}

// lastHeard is zero if the Env does not say.
func (m *monitor) lastHeard(id peer.ID) time.Time {
	if env, ok := m.ring.env.(interface{ LastHeard(peer.ID) time.Time }); ok {
		return env.LastHeard(id)
	}
	return time.Time{}
}

// suspect marks a peer as a suspect until it answers a ping.
func (m *monitor) suspect(member Member) {
	m.of(member).suspected = true
	m.probe(member, nil)
}

// probe pings a peer, unless a ping is under way. The verdict, if wanted, comes
// within the peer's patience, though the ping itself waits longer.
func (m *monitor) probe(member Member, verdict func(alive bool)) {
	h, env := m.of(member), m.ring.env
	if verdict != nil && h.suspected {
		env.After(0, func() { verdict(false) })
	} else if verdict != nil {
		h.waiting = append(h.waiting, verdict)
	}
	if h.pinging {
		return
	}
	h.pinging = true
	(&ping{monitor: m, health: h, asked: member}).send()
}

func (h *health) decide(alive bool) {
	waiting := h.waiting
	h.waiting = nil
	for _, verdict := range waiting {
		verdict(alive)
	}
}

// markLeft evicts a peer that has said that it is leaving.
func (m *monitor) markLeft(member Member) {
	h := m.of(member)
	h.suspected, h.misses = true, m.ring.config.Misses
	m.ring.evict(member)
}

func (m *monitor) expire() {
	now := m.ring.env.Now()
	maps.DeleteFunc(m.peers, func(_ peer.ID, h *health) bool { return !h.pinging && now.Sub(h.touched) > healthMemory })
}
