package chordadapter

import (
	"errors"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/ring")

const (
	// stabilizePeriod is how often an idle peer checks on its successor.
	// Changes do not wait for it: whoever sees one nudges those it concerns.
	stabilizePeriod = time.Second
	// slowPeriod paces finger pings and the search for a ring to merge with.
	slowPeriod = 5 * time.Second
	// settleDelay lets a burst of changes cause one reaction.
	settleDelay = 5 * time.Millisecond
	// callTimeout bounds upkeep calls. A peer is suspected well before it.
	callTimeout = 10 * time.Second
)

var errNotMember = errors.New("this peer is not a member of the ring at the moment")

// Env is what the ring needs from the event loop that it runs on. Callbacks run
// on the loop, never before the method that took them has returned.
//
// An Env may also have the method LastHeard(peer.ID) time.Time, which says when the latest
// bytes from a peer arrived. A peer that is slow to answer is then not taken for dead.
//
// Only the first 12 of Addrs are passed on, so the best must come first. An Env may also have the method
// HasWorked(id peer.ID, addr string) bool, which says which addresses of others to keep when a list is cut.
type Env interface {
	Self() peer.ID
	Addrs() []string
	Now() time.Time
	After(d time.Duration, f func()) (cancel func())
	Random() uint64
	// Call calls done exactly once, within the timeout. Methods below 128 are
	// reserved for this module.
	Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func(reply []byte, err error))
	Handle(method uint8, handler func(from peer.ID, body []byte, reply func([]byte)))
}

// Config describes one peer's part in a ring.
type Config struct {
	// Network salts positions, so that a peer stands elsewhere in each network.
	Network [32]byte
	// Replicas, from 1 to 7, is how many peers manage each key.
	Replicas int
	// Misses is how many pings in a row a peer must miss to be evicted: 4 if unset.
	Misses int
	// State is what Save was last given, if this peer has run before.
	State []byte
	// Save, if set, stores the peer's position and the peers that it knows.
	Save func(state []byte)
	// Discover, if set, names other peers of the network to try merging with.
	Discover func() []Contact
	// OnImpostor, if set, is told of a peer that has passed itself off as another,
	// or claimed a position that its key does not give.
	OnImpostor func(peer.ID)
}

// Ring is one peer's view of the ring, and the protocols that maintain it.
type Ring struct {
	env    Env
	config Config
	self   Member
	joined bool
	// client is set from Observe until the peer joins. Its view is then all that it knows of the ring.
	client bool
	view   View
	nonce  uint64 // tells this process from another with the same key

	// successors and predecessors are ordered nearest first, exclude self and
	// are replaced, never changed in place. Both are empty in a ring of one.
	successors   []Member
	predecessors []Member
	listVersion  uint64 // changes whenever successors does

	health     monitor
	slowness   slowWatch
	clones     cloneWatch
	severed    severedWatch
	stabilizer stabilizer
	notified   predecessorTracker
	fingers    fingerTable
	followers  []follower
	memory     memory
	broadcasts broadcaster

	listeners   []func()
	changed     *loop.Alarm
	slowTick    *loop.Alarm
	slowTickDue time.Time
}

// New prepares a ring, which does nothing until [Ring.Start].
func New(env Env, config Config) (*Ring, error) {
	if config.Replicas < 1 || config.Replicas >= minSuccessors {
		return nil, errors.New("a key can have 1 to 7 managers")
	}
	if config.Misses < 1 {
		config.Misses = defaultMisses
	}
	r := &Ring{env: env, config: config, nonce: env.Random()}
	r.listVersion = r.nonce | 1
	r.self.ID = env.Self()
	r.refreshAddrs()
	r.health = monitor{ring: r, peers: map[peer.ID]*health{}}
	r.slowness = slowWatch{ring: r}
	r.clones = cloneWatch{ring: r, runs: map[peer.ID][]run{}}
	r.severed = severedWatch{ring: r}
	r.stabilizer = stabilizer{ring: r, alarm: loop.NewAlarm(env, r.stabilizer.run)}
	r.notified = predecessorTracker{ring: r}
	r.fingers = fingerTable{ring: r}
	r.broadcasts = newBroadcaster(r)
	r.memory = memory{ring: r, confirmed: map[peer.ID]bool{}}
	r.changed = loop.NewAlarm(env, r.announceChange)
	r.slowTick = loop.NewAlarm(env, r.slowUpkeep)
	if err := r.memory.load(config.State); err != nil {
		return nil, err
	}
	wire.Handle(env, wire.Ping, r.handlePing)
	wire.Handle(env, wire.Stabilize, r.handleStabilize)
	wire.Handle(env, wire.Link, r.handleLink)
	wire.Handle(env, wire.Nudge, r.handleNudge)
	wire.Handle(env, wire.Lookup, r.handleLookup)
	wire.Handle(env, wire.Admit, r.handleAdmit)
	wire.Handle(env, wire.Leave, r.handleLeave)
	wire.Handle(env, wire.Broadcast, r.broadcasts.handle)
	return r, nil
}

// OnChange registers f to run soon after this peer's neighbours change.
func (r *Ring) OnChange(f func()) { r.listeners = append(r.listeners, f) }

// enter makes this peer a member, with the neighbours that a join has found.
func (r *Ring) enter(predecessors, successors []Member) {
	r.joined = true
	r.stopObserving()
	r.refreshAddrs()
	r.setSuccessors(successors)
	r.notified.set(predecessors)
	r.memory.placed = true
	r.memory.save()
	r.changed.Within(0)
	r.stabilizer.alarm.Within(0)
	r.setSlowTick(stabilizePeriod / 4)
}

func (r *Ring) announceChange() {
	if !r.joined && !r.client {
		return
	}
	r.refreshAddrs()
	r.fingers.refresh()
	r.memory.save() // at once, as a new neighbour may be the only one to outlive a crash
	for _, f := range r.listeners {
		f()
	}
}

func (r *Ring) slowUpkeep() {
	if r.client {
		r.health.expire()
		r.slowTick.Within(healthMemory)
	}
	if !r.joined {
		return
	}
	r.refreshAddrs()
	r.fingers.pingAll()
	r.expireFollowers()
	r.health.expire()
	r.clones.expire()
	if r.env.Now().Sub(r.slowTickDue) > slowAnswer {
		r.slowness.watch(r.self)
	}
	r.seekOtherRings()
	r.severed.look()
	period := slowPeriod
	if r.alone() && len(r.memory.contacts()) > 0 {
		period = stabilizePeriod
	}
	r.setSlowTick(period)
}

func (r *Ring) setSlowTick(period time.Duration) {
	delay := loop.Jitter(period, r.env.Random())
	r.slowTickDue = r.env.Now().Add(delay)
	r.slowTick.Within(delay)
}

// evict removes a peer that has been found dead from the places where this
// peer is the judge. The rest of each list is its neighbours' to correct.
func (r *Ring) evict(dead Member) {
	if !r.joined {
		return
	}
	r.dropFollower(dead.ID)
	r.fingers.drop(dead)
	r.notified.lose(dead)
	r.stabilizer.dropDead(dead)
}

// tell sends a message whose loss the next round of upkeep makes good.
func (r *Ring) tell(to Member, method uint8, body []byte) {
	r.env.Call(to.ID, to.Addrs, method, body, callTimeout, wire.Ignore)
}
