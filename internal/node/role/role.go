// Package role decides whether a peer is a member of the ring or a client. A member must be
// dialable, and only others can tell whether it is: the peer asks members to dial it on a new connection.
package role

import (
	"fmt"
	"slices"
	"strings"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/role")

const (
	// checkDialTime leaves a stalling peer, or one with a full link, the time to answer.
	checkDialTime = 6 * time.Second
	// changeTimeout bounds a step up or down.
	changeTimeout = time.Minute
	// firstCheck is how soon a peer that starts in its last role is checked.
	firstCheck = time.Second
	shownAddrs = 3
)

var errNoMember = errkind.Invalid("this peer knows of no other member, and a client needs one: leave --client out, or give --join a member's invite")

// state is where a peer stands.
//
//	stopped      → member         Start, for a founder, one that asks for it, and a member that returns
//	stopped      → client         Start, for one that asks for it and for a client that returns
//	stopped      → deciding       Start, for a new peer
//	deciding     → either         decided
//	member       → steppingDown   stepDown, when others cannot dial it
//	steppingDown → client         becomeClient, once it has left the ring
//	client       → steppingUp     stepUp, when others can dial it
//	steppingUp   → either         becomeMember, or back if it could not join
//	any          → stopped        Stop
type state int

const (
	stopped state = iota
	deciding
	member
	steppingDown
	client
	steppingUp
)

// Peer is what carries a role out.
type Peer interface {
	// JoinRing makes it a member, and ends any time as a client if it succeeds.
	JoinRing(timeout time.Duration, done func(error))
	LeaveRing(done func())
	// Follow makes it a client. It is one even if done gets an error.
	Follow(timeout time.Duration, done func(error))
}

// Wish is what the operator has asked for.
type Wish int

// The wishes.
const (
	// Automatic leaves the role to the checks.
	Automatic Wish = iota
	// AlwaysClient ends them.
	AlwaysClient
	// StartAsMember skips only the first. It is the way back for a network that has no member left to ask.
	StartAsMember
)

// Machine keeps a peer in the role that fits it.
type Machine struct {
	env  loop.Env
	ring *chordadapter.Ring
	peer Peer
	wish Wish

	state state
	// turn counts the transitions, so that what was begun before one does nothing after it.
	turn     int
	evidence evidence
	alarm    *loop.Alarm
	checking bool
	// refuted is set once members have failed to dial the peer in this run.
	refuted bool
}

// New returns a stopped machine, and has the peer dial others back while it is a member.
func New(env loop.Env, ring *chordadapter.Ring, p Peer, wish Wish) *Machine {
	m := &Machine{env: env, ring: ring, peer: p, wish: wish}
	m.alarm = loop.NewAlarm(env, m.check)
	d := &dialler{env: env, ring: ring, doubted: m.Doubted, underWay: map[peer.ID]int{}}
	wire.Handle(env, wire.DialBack, d.handle)
	return m
}

// IsClient reports whether the peer is a client, or on its way to being one.
func (m *Machine) IsClient() bool {
	return m.wish == AlwaysClient || m.state == steppingDown || m.ring.IsClient()
}

// Doubted reports whether this is a member that others have lately failed to dial.
func (m *Machine) Doubted() bool { return m.state == member && m.evidence.inDoubt() }

// Reason says in one line why a client is one, and what would make it a member.
func (m *Machine) Reason() string {
	addrs := m.env.Addrs()
	switch {
	case m.wish == AlwaysClient:
		return "it was asked to be one; without --client it becomes a member if others can dial it"
	case !m.refuted:
		return "it was one when it last ran; it becomes a member by itself once members have dialled it"
	case len(addrs) == 0:
		return "it has no address; it becomes a member by itself once its host listens where members can dial it"
	}
	return fmt.Sprintf("members cannot dial it at %s; it becomes a member by itself once they can, which takes an open port, "+
		"--listen /ip4/0.0.0.0/tcp/PORT and, behind NAT, --announce with the router's address", strings.Join(addrs[:min(len(addrs), shownAddrs)], " or "))
}

func (m *Machine) enter(next state) (current func() bool) {
	m.state = next
	m.turn++
	m.checking = false
	m.alarm.Stop()
	turn := m.turn
	return func() bool { return m.turn == turn }
}

// Start takes the peer into its network, through the given peers or those that it remembers.
func (m *Machine) Start(seeds []chordadapter.Contact, timeout time.Duration, done func(error)) {
	contacts := m.ring.Contacts(seeds)
	switch {
	case m.wish == StartAsMember:
		m.join(timeout, firstCheck, done)
	case m.wish == AlwaysClient && len(contacts) == 0:
		m.env.After(0, func() { done(errNoMember) })
	case m.wish == AlwaysClient || m.ring.IsClient():
		m.returnAsClient(timeout, done)
	case m.ring.Placed() || len(contacts) == 0:
		m.join(timeout, firstCheck, done)
	default:
		deadline, current := loop.NewDeadline(m.env, timeout), m.enter(deciding)
		j := &joiner{env: m.env, ring: m.ring, seeds: contacts, deadline: deadline, done: func(dialable bool, err error) {
			if err != nil || !current() {
				done(err)
				return
			}
			m.decided(dialable, deadline.Left(), done)
		}}
		j.askSeeds()
	}
}

// Stop ends the checks. The peer stays what it is.
func (m *Machine) Stop() { m.enter(stopped) }

func (m *Machine) decided(dialable bool, timeout time.Duration, done func(error)) {
	if dialable {
		m.join(timeout, loop.Jitter(checkPeriod, m.env.Random()), done)
	} else {
		m.refuted = true
		m.becomeClient(timeout, done)
	}
}

func (m *Machine) join(timeout, checkWithin time.Duration, done func(error)) {
	current := m.enter(member)
	m.peer.JoinRing(timeout, func(err error) {
		if err == nil && current() {
			m.becomeMember(checkWithin)
		}
		done(err)
	})
}

func (m *Machine) becomeMember(checkWithin time.Duration) {
	m.enter(member)
	m.evidence.take(true, m.env.Now())
	m.alarm.Within(checkWithin)
}

func (m *Machine) becomeClient(timeout time.Duration, done func(error)) {
	m.enter(client)
	m.evidence.take(false, m.env.Now())
	m.peer.Follow(timeout, done)
	m.schedule()
}

func (m *Machine) returnAsClient(timeout time.Duration, done func(error)) {
	m.becomeClient(timeout, func(err error) {
		if m.state == client && m.wish != AlwaysClient {
			m.evidence.trusting = true
			m.alarm.Within(0)
		}
		done(err)
	})
}

func (m *Machine) stepDown() {
	current := m.enter(steppingDown)
	log.Warnf("this peer leaves the ring, and goes on as a client: %s", m.Reason())
	m.peer.LeaveRing(func() {
		if current() {
			m.becomeClient(changeTimeout, func(error) {}) // the client's warnings tell of any trouble
		}
	})
}

func (m *Machine) stepUp() {
	current := m.enter(steppingUp)
	m.peer.JoinRing(changeTimeout, func(err error) {
		switch {
		case m.state == stopped && err == nil:
			m.peer.LeaveRing(func() {})
		case !current():
		case err != nil:
			log.Warnw("members can dial this client, but it could not join the ring, and will try again", "err", err)
			m.enter(client)
			m.evidence.take(false, m.env.Now())
			m.schedule()
		default:
			log.Warn("members can now dial this peer, so it has joined the ring as a member")
			m.becomeMember(checkPeriod)
		}
	})
}

func (m *Machine) schedule() {
	if m.wish != AlwaysClient {
		m.alarm.Within(loop.Jitter(m.evidence.pause(m.env.Now()), m.env.Random()))
	}
}

// check asks random links, which for a client are its gateways. One that is unable to dial back gives way to another.
func (m *Machine) check() {
	if m.checking {
		return
	}
	m.checking = true
	links, asked := m.ring.Links(), 1
	if m.evidence.thorough() {
		asked = helpers
	}
	turn, got := m.turn, answers{}
	asked = min(asked, len(links))
	answered := loop.Join(asked, func(error) {
		if m.turn == turn {
			m.conclude(got.verdict())
		}
	})
	var askOne func()
	askOne = func() {
		i := int(m.env.Random() % uint64(len(links)))
		helper := links[i]
		links = slices.Delete(links, i, i+1)
		askDialBack(m.env, helper.Contact, checkDialTime, m.state == member, func(a answer) {
			if a == unable && len(links) > 0 {
				askOne()
				return
			}
			got[helper.ID] = a
			answered(nil)
		})
	}
	for range asked {
		askOne()
	}
}

func (m *Machine) conclude(verdict answer) {
	m.refuted = m.refuted || verdict == failed
	m.checking = false
	switch change := m.evidence.weigh(verdict, m.env.Now()); {
	case !change:
		m.schedule()
	case m.state == member:
		m.stepDown()
	default:
		m.stepUp()
	}
}
