package peer

import (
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
	"github.com/powerring/powerring/internal/scoring/scorecache"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/p2p"
)

const (
	usualPort   = 4710
	portService = "listen"
)

// New starts a peer and returns once it is a member of a ring. The context
// bounds that, not the peer's life; without a deadline, joining may take a minute.
func New(ctx context.Context, options ...Option) (*Peer, error) {
	s := &starting{Peer: &Peer{}}
	for _, option := range options {
		if err := option(&s.config); err != nil {
			return nil, err
		}
	}
	// The network is founded last, so that a port in use leaves the folder free
	// to found or join another.
	for _, step := range []func() error{s.check, s.openDisk, s.openHost, s.enrol, s.startLoop} {
		if err := step(); err != nil {
			return nil, errors.Join(err, s.Abort())
		}
	}
	if err := s.join(ctx); err != nil {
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
}

func (s *starting) openDisk() (err error) {
	if s.folder == "" {
		s.disk = &store.Memory{}
		if s.key == nil {
			s.key, _, err = crypto.GenerateEd25519Key(rand.Reader)
		}
		return err
	}
	unlock, err := s.folder.Lock()
	if err != nil {
		return err
	}
	s.closers = append(s.closers, unlock)
	if s.key == nil {
		if s.key, _, err = s.folder.Key(); err != nil {
			return err
		}
	}
	bolt, err := store.OpenBolt(context.Background(), s.folder.Store())
	if err == nil {
		s.disk, s.closers = bolt, append(s.closers, bolt.Close)
	}
	return err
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
	if s.host, err = p2p.NewHost(p2p.HostConfig{Key: s.key, Listen: addrs, Announce: s.announce}); err == nil {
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
		return errkind.Invalid("scoring, trees, replicas, quota and openness are the founder's to choose, and a peer that joins takes the network's: leave them out")
	}
	switch wanted, err := s.settings(c.Settings).Clean(); {
	case err == nil && reflect.DeepEqual(wanted, c.Settings):
	case c.Version > 1: // a service that was set up with the first settings must still start
		log.Warnw("the charter has been changed since the network was founded, and overrides the settings given", "version", c.Version)
	default:
		return errkind.Invalid("this peer's network was founded with other settings (alpha %v, %d power nodes, %d anchors, %d trees, %d replicas, open: %v, quota %d): "+
			"leave them out and use `powerring network set`, or found a new network in another folder",
			c.Params.Alpha, c.Params.PowerNodes, len(c.Params.Anchors), c.Trees, c.Replicas, c.Open, c.Quota)
	}
	return nil
}

func (s *starting) startLoop() (err error) {
	if s.env, err = p2p.New(s.host, s.membership.Invite.Network, s.membership.Invite.Secret, &s.refused); err == nil {
		s.closers = append(s.closers, s.env.Close)
	}
	return err
}

func (s *starting) join(ctx context.Context) (err error) {
	s.node, err = await(ctx, s.Peer, time.Minute, func(timeout time.Duration, done func(*node.Node, error)) {
		// The last attempt needs time to fail, so that the error can say why.
		config := node.Config{
			Env: s.env, Disk: s.disk, Key: s.key, Membership: s.membership, Refused: &s.refused,
			JoinTimeout: timeout * 9 / 10, Discover: s.env.Discover, Bandwidth: s.bandwidth, Mirror: s.mirror,
		}
		node.Start(config, done)
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("could not join in time: check that a peer of the invite is running and can be reached, or allow more time (%w)", err)
	}
	return err
}
