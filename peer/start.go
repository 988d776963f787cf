package peer

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multiaddr"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/node/role"
	"github.com/powerring/powerring/internal/scoring/scorecache"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/p2p"
)

const (
	usualPort   = 4710
	portService = "listen"
)

// New starts a peer and returns once it is a member of a ring, or a client of one. The context bounds that, not
// the peer's life; without a deadline or a [JoinTimeout], joining may take a minute.
//
// The time to load the store does not count, so with a large one New may return after the deadline.
// Cancelling stops the loading too. As a context cannot be cancelled once its deadline has passed,
// give a JoinTimeout instead where that matters.
func New(ctx context.Context, options ...Option) (*Peer, error) {
	s := &starting{Peer: &Peer{}}
	for _, option := range options {
		if err := option(&s.config); err != nil {
			return nil, err
		}
	}
	timeout := s.timeToJoin(ctx)
	ctx, cancel := withoutDeadline(ctx)
	defer cancel()
	openDisk := func() error { return s.openDisk(ctx) }
	load := func() error { return s.load(ctx) }
	// The network is founded last, so that a port in use leaves the folder free
	// to found or join another.
	for _, step := range []func() error{s.check, openDisk, s.checkRole, s.openHost, s.enrol, s.startLoop, load} {
		if err := step(); err != nil {
			return nil, errors.Join(err, s.Abort())
		}
	}
	if err := s.join(ctx, timeout); err != nil {
		return nil, errors.Join(err, s.Abort())
	}
	s.founded, s.cache = s.membership.Founded, scorecache.New(scoreSource{s.Peer})
	s.env.Post(s.feedEvents)
	go s.leaveIfListenerLost()
	return s.Peer, nil
}

type starting struct {
	*Peer
	config
	disk       store.Disk
	membership node.Membership
	// dialOut is set for a peer whose network is on other machines, and that has not been confined to this one.
	dialOut bool
}

func (s *starting) timeToJoin(ctx context.Context) time.Duration {
	deadline, ok := ctx.Deadline()
	if !ok {
		return cmp.Or(s.joinTimeout, time.Minute)
	}
	left := time.Until(deadline)
	return min(left, cmp.Or(s.joinTimeout, left))
}

// withoutDeadline returns a context that ends only if its parent is cancelled.
func withoutDeadline(parent context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	follow := func() {
		if errors.Is(parent.Err(), context.Canceled) {
			cancel()
		}
	}
	stop := context.AfterFunc(parent, follow)
	follow() // at once, if the parent has ended already
	return ctx, func() {
		stop()
		cancel()
	}
}

func (s *starting) openDisk(ctx context.Context) (err error) {
	if s.folder == "" {
		s.disk = &store.Memory{}
		if s.key == nil {
			s.key, _, err = crypto.GenerateEd25519Key(rand.Reader)
		}
		return err
	}
	unlock, err := s.folder.Lock(folder.Loading)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, unlock)
	if s.key == nil {
		if s.key, _, err = s.folder.Key(); err != nil {
			return err
		}
	}
	bolt, err := store.OpenBolt(ctx, s.folder.Store())
	if err == nil {
		s.disk, s.closers = bolt, append(s.closers, bolt.Close)
	}
	return err
}

func (s *starting) checkRole() error {
	stored := node.StoredInvite(s.disk)
	s.dialOut = (s.wish == role.AlwaysClient || len(s.listen) == 0) && (leadsOut(s.invite) || leadsOut(stored))
	joins := s.invite != nil || stored != nil
	if s.host != nil && !joins {
		return cmp.Or(s.checkClient(joins), p2p.CheckBorrowed(s.host, false))
	}
	return s.checkClient(joins)
}

func (s *starting) openHost() error {
	if s.host != nil {
		return nil
	}
	if len(s.listen) > 0 {
		return s.listenOn(s.listen...)
	}
	if s.folder == "" {
		return s.listenOn(loopback(0))
	}
	err := s.listenOn(loopback(s.folder.Port(portService, usualPort)))
	if errors.Is(err, p2p.ErrListen) {
		err = s.listenOn(loopback(0))
	}
	if err != nil {
		return err
	}
	port, err := s.host.Network().ListenAddresses()[0].ValueForProtocol(multiaddr.P_TCP)
	if err != nil {
		return err
	}
	return s.folder.RememberPort(portService, port)
}

func loopback(port int) multiaddr.Multiaddr {
	return multiaddr.StringCast(fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", port))
}

func (s *starting) listenOn(addrs ...multiaddr.Multiaddr) (err error) {
	if s.host, err = p2p.NewHost(p2p.HostConfig{Key: s.key, Listen: addrs, Announce: s.announce, DialOut: s.dialOut}); err == nil {
		s.closers = append(s.closers, s.host.Close)
	}
	return err
}

func (s *starting) enrol() (err error) {
	if s.membership, err = node.Enrol(s.disk, s.key, s.invite, s.settings(charter.DefaultSettings()), rand.Reader); err != nil || len(s.founding) == 0 {
		return err
	}
	c := s.membership.Charter
	if c == nil {
		return errkind.Invalid("scoring, trees, replicas, quota, scorers, the epoch interval and openness are the founder's to choose, and a peer that joins takes the network's: leave them out")
	}
	switch wanted, err := s.settings(c.Settings).Clean(); {
	case err == nil && reflect.DeepEqual(wanted, c.Settings):
	case c.Version > 1: // a service that was set up with the first settings must still start
		log.Warnw("the charter has been changed since the network was founded, and overrides the settings given", "version", c.Version)
	default:
		return errkind.Invalid("this peer's network was founded with other settings (alpha %v, %d power nodes, %d anchors, %d trees, %d replicas, open: %v, quota %d, scorers %v, epoch interval %v): "+
			"leave them out and use `powerring network set`, or found a new network in another folder",
			c.Params.Alpha, c.Params.PowerNodes, len(c.Params.Anchors), c.Trees, c.Replicas, c.Open, c.Quota, c.Scorers, c.EpochInterval)
	}
	return nil
}

func (s *starting) startLoop() (err error) {
	if s.env, err = p2p.New(s.host, s.membership.Invite.Network, s.membership.Invite.Secret, &s.refused); err == nil {
		s.closers = append(s.closers, s.env.Close)
	}
	return err
}

func (s *starting) nodeConfig() node.Config {
	return node.Config{
		Env: s.env, Disk: s.disk, Key: s.key, Membership: s.membership, Refused: &s.refused,
		Discover: s.env.Discover, Bandwidth: s.bandwidth, Mirror: s.mirror, Wish: s.wish, MaxClients: s.maxClients,
		OnRole: func(client bool) {
			s.client.Store(client)
			if err := s.env.SetClient(client); err != nil {
				log.Warnw("Kademlia could not follow the peer's role, so moved members may be harder to find", "err", err)
			}
		},
	}
}

// load reads the store. A peer that has yet to fetch its charter has nothing to read.
func (s *starting) load(ctx context.Context) (err error) {
	if s.membership.Charter == nil {
		return nil
	}
	if file, ok := s.disk.(*store.Bolt); ok {
		// Closing the store is what frees the loop from a long scan. Abort closes it again.
		defer context.AfterFunc(ctx, func() { _ = file.Close() })()
	}
	s.node, err = await(ctx, s.Peer, 0, func(_ time.Duration, done func(*node.Node, error)) { done(node.Load(s.nodeConfig())) })
	return cmp.Or(ctx.Err(), err)
}

func (s *starting) join(ctx context.Context, timeout time.Duration) (err error) {
	if s.folder != "" {
		s.folder.SetActivity(folder.Joining)
		defer s.folder.SetActivity(folder.NoActivity)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	loaded := s.node
	s.node, err = await(ctx, s.Peer, timeout, func(timeout time.Duration, done func(*node.Node, error)) {
		config := s.nodeConfig()
		config.JoinTimeout = timeout * 9 / 10 // the last attempt needs time to fail, so that the error can say why
		if loaded != nil {
			loaded.Join(config.JoinTimeout, done)
		} else {
			node.Start(config, done)
		}
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("could not join in time: check that a peer of the invite is running and can be reached, or allow more time (%w)", err)
	}
	return err
}
