package node

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/node/gateway"
	"github.com/powerring/powerring/internal/node/role"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/kv"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/guard"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Config is what a node is made of.
type Config struct {
	Env        loop.Env
	Disk       store.Disk
	Key        crypto.PrivKey
	Membership Membership
	// Refused is where the node counts what it refuses.
	Refused *refusal.Tally
	// JoinTimeout bounds a new peer's attempts to get in. The time to load the disk does not count.
	JoinTimeout time.Duration
	// Bandwidth is the default if unset.
	Bandwidth byterate.Rate
	// Mirror has the peer fetch each epoch's whole table.
	Mirror bool
	// Discover, if set, names other peers of the network.
	Discover func() []peer.ID
	Wish     role.Wish
	// MaxClients, if set, is how many clients it serves as a member.
	MaxClients *int
	// OnRole, if set, is told whenever the peer becomes a member or a client.
	OnRole func(client bool)
}

func (c Config) onRole(client bool) {
	if c.OnRole != nil {
		c.OnRole(client)
	}
}

func (c Config) discover() (contacts []chordadapter.Contact) {
	if c.Discover == nil {
		return nil
	}
	for _, id := range c.Discover() {
		contacts = append(contacts, chordadapter.Contact{ID: id})
	}
	return contacts
}

// Node is a running peer.
type Node struct {
	Ring     *chordadapter.Ring
	Trees    *dat.Trees
	Replicas *replica.Manager
	Epochs   *epoch.Epochs
	Refused  *refusal.Tally
	Role     *role.Machine
	Gateway  *gateway.Gateway

	// These serve applications.
	Services   *service.Registry
	Aggregator *aggregate.Aggregator
	Attributes *attribute.Attributes
	Messenger  *messaging.Messenger
	Tries      *trie.Tries
	Pagoda     *pagoda.Pagoda
	KV         *kv.Store
	Streams    *multicast.Streams

	env       loop.Env
	disk      *store.Monitor
	charters  charterSync
	roles     *roles
	key       crypto.PrivKey
	invite    charter.Invite
	charter   *charter.Charter
	ringSaver *store.Saver
}

// Start fetches the charter if need be, joins the network and learns the served
// epoch, and then calls done.
func Start(config Config, done func(*Node, error)) {
	s := &starting{Config: config, deadline: loop.NewDeadline(config.Env, config.JoinTimeout), done: done}
	if config.Membership.Charter != nil {
		config.Env.After(0, s.join)
		return
	}
	fetch := &charterFetch{env: config.Env, invite: config.Membership.Invite, deadline: s.deadline, done: s.saveCharter}
	fetch.askAll()
}

type starting struct {
	Config
	deadline loop.Deadline
	done     func(*Node, error)
}

// saveCharter binds the disk to the network. Doing so only now leaves a peer
// that was given a bad invite free to try another.
func (s *starting) saveCharter(c *charter.Charter, err error) {
	if err != nil {
		s.done(nil, err)
		return
	}
	s.Membership.Charter = c
	s.Env.Work(loop.Size{Bytes: len(c.Signed)}, func() { err = s.Disk.Commit(s.Membership.ops(s.Env.Self())) }, func() {
		if err != nil {
			s.done(nil, err)
			return
		}
		s.join()
	})
}

func (s *starting) join() {
	left := s.deadline.Left()
	n, err := Load(s.Config)
	if err != nil {
		s.done(nil, err)
		return
	}
	n.Join(left, s.done)
}

// Join makes a loaded node a member or a client and learns the served epoch, and then calls done.
func (n *Node) Join(timeout time.Duration, done func(*Node, error)) {
	n.charters.alarm.Within(0)
	if n.Banned() != nil {
		done(n, nil) // it waits for the ban to be lifted
		return
	}
	n.Role.Start(n.invite.Seeds, timeout, func(err error) {
		if err != nil {
			done(nil, err)
			return
		}
		n.ringSaver.Flush(func() { done(n, nil) })
	})
}

// Load makes the node of a peer that has its charter. It reads the disk on the loop, which
// has nothing else to do yet.
func Load(config Config) (*Node, error) {
	disk, c := store.NewMonitor(config.Env, config.Disk), config.Membership.Charter
	n := &Node{Refused: config.Refused, disk: disk, key: config.Key, invite: config.Membership.Invite, charter: c}
	env := guard.New(config.Env, &n.charters, n.Refused)
	n.env, n.ringSaver = env, store.NewSaver(env, disk, store.KeyRing)
	n.charters = charterSync{Node: n, alarm: loop.NewAlarm(env, n.charters.tellNeighbours)}
	state, err := disk.Get(store.Meta, store.KeyRing)
	if err != nil {
		return nil, err
	}
	n.Ring, err = chordadapter.New(env, chordadapter.Config{
		Network: c.Network, Replicas: c.Replicas, State: state, Discover: config.discover,
		OnImpostor: func(id peer.ID) { n.Refused.Count(refusal.Positions, id) },
		Save:       func(state []byte) { n.ringSaver.Save(func() []byte { return state }) },
	})
	if err != nil {
		return nil, err
	}
	n.Trees = dat.New(env, n.Ring)
	n.Trees.Register(CountReducer, Counter{})
	n.Trees.Register(chartReducer, charting{n})
	if n.Replicas, err = replica.New(env, n.Ring, c, disk, n.Refused); err != nil {
		return nil, err
	}
	board := lifesign.NewBoard(env, c.Network, n.charters.IsBanned)
	parts := epoch.Parts{Env: env, Ring: n.Ring, Trees: n.Trees, Replicas: n.Replicas, Board: board, Key: n.key, Disk: disk, Refused: n.Refused}
	if n.Epochs, err = epoch.New(parts, c); err != nil {
		return nil, err
	}
	n.Services = service.New(env)
	n.Aggregator = aggregate.New(env, n.Ring, n.Trees, n.Services)
	if n.Attributes, err = attribute.New(env, disk, n.Services, n.Aggregator); err != nil {
		return nil, err
	}
	n.Messenger = messaging.New(messaging.Parts{Env: env, Ring: n.Ring, Services: n.Services, Key: n.key, Network: c.Network, IsBanned: n.charters.IsBanned, Refused: n.Refused})
	n.attachTries(board)
	n.attachPagoda(config)
	n.attachRoles(config)
	n.Epochs.OnOwnScore(func() {
		n.Tries.Changed(attribute.Score)
		n.Pagoda.Reweigh()
	})
	wire.Handle(env, wire.Charter, n.handleCharter)
	wire.Handle(env, wire.News, n.charters.handleNews)
	n.Ring.OnChange(func() {
		n.charters.alarm.Within(0)
		size, counted := n.Ring.Size()
		log.Infow("the neighbours have changed", "members", size, "counted", counted)
	})
	n.logWarnings(nil)
	return n, nil
}

// Charter is the network's charter.
func (n *Node) Charter() *charter.Charter { return n.charter }

// Banned returns an error while the charter bans this peer.
func (n *Node) Banned() error { return checkBan(n.charter, n.env.Self()) }

func checkBan(c *charter.Charter, self peer.ID) error {
	if !c.IsBanned(self) {
		return nil
	}
	return errkind.Mark(errkind.ErrNotAllowed, fmt.Errorf("the network's founder has banned this peer: ask the founder to run `powerring network set --unban %s`", self))
}

const (
	// inviteSeeds is how many peers an invite names, so that it outlives any one.
	inviteSeeds = 3
	// inviteAddrs is how many of this peer's addresses it has. That is more than the ring passes
	// on, since before the first peer joins their order is only a guess.
	inviteAddrs = 64
)

// Invite lets another peer join through this one or its neighbours. A client names its gateways,
// or while it has none, the members that it remembers.
func (n *Node) Invite() charter.Invite {
	invite := n.invite
	invite.Seeds = nil
	if addrs := n.env.Addrs(); !n.Role.IsClient() {
		invite.Seeds = []chordadapter.Contact{{ID: n.env.Self(), Addrs: addrs[:min(len(addrs), inviteAddrs)]}}
	}
	for _, m := range n.Ring.Links() {
		invite.Seeds = append(invite.Seeds, m.Contact)
	}
	if len(invite.Seeds) == 0 {
		invite.Seeds = n.Ring.Contacts(nil)
	}
	invite.Seeds = invite.Seeds[:min(len(invite.Seeds), inviteSeeds)]
	return invite
}
