package node

import (
	"errors"
	"slices"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/node")

const (
	newsPeriod = 5 * time.Second
	// fetchesAtOnce leaves one for an honest peer while another stalls.
	fetchesAtOnce = 3
	rejoinTimeout = time.Minute
	maxRevisions  = 64
)

// charterSync passes newer charters on. A peer tells all its links of one that it
// adopts, and then keeps telling its neighbours, which reaches those that were away.
// The founding charter needs no news, so a network that keeps it sends none.
type charterSync struct {
	*Node
	alarm    *loop.Alarm
	fetching []peer.ID
	// revisions wait their turn, so that the disk gets charters in order.
	revisions []revision
}

type revision struct {
	// next runs off the loop.
	next func(current *charter.Charter) (*charter.Charter, error)
	// own revisions fail unless they are on disk: the founder must not sign one version twice.
	own  bool
	done func(error)
}

// Amend signs a new version of the charter, stores it and passes it on.
func (n *Node) Amend(amendment charter.Amendment, done func(error)) {
	n.Epochs.TakeCensus(func() {
		lost, released := n.Epochs.Lost(), n.Epochs.NotUpgraded()
		n.charters.revise(revision{own: true, done: done, next: func(current *charter.Charter) (*charter.Charter, error) {
			next, err := current.Amend(n.key, amendment, lost)
			if err != nil || next == current {
				return next, err
			}
			return next, checkReadable(next, released)
		}})
	})
}

func (s *charterSync) revise(r revision) {
	if len(s.revisions) >= maxRevisions {
		s.env.After(0, func() { r.done(wire.ErrBusy) })
	} else if s.revisions = append(s.revisions, r); len(s.revisions) == 1 {
		s.reviseNext()
	}
}

func (s *charterSync) reviseNext() {
	r, current := s.revisions[0], s.charter
	var next *charter.Charter
	var err error
	s.env.Work(loop.Size{Bytes: len(current.Signed), Signatures: 1}, func() {
		if next, err = r.next(current); err == nil && next.Stamp > current.Stamp {
			err = s.disk.Commit([]store.Op{store.SetMeta(store.KeyCharter, next.Signed)})
		}
	}, func() {
		if next != nil && next.Stamp > current.Stamp && (err == nil || !r.own) {
			if !r.own && (current.Founder == s.env.Self() || current.Version == next.Version) {
				log.Warnw("another copy of the founder's key has signed a charter that replaces this peer's: check `powerring network show`",
					"replaced", current.Version, "version", next.Version)
			}
			s.adopt(next)
		}
		if s.revisions = s.revisions[1:]; len(s.revisions) > 0 {
			s.reviseNext()
		}
		r.done(err)
	})
}

func (s *charterSync) adopt(c *charter.Charter) {
	log.Infow("adopted a charter", "version", c.Version)
	wasBanned := s.Banned() != nil
	s.charter = c
	s.Replicas.SetCharter(c)
	s.Epochs.SetCharter(c)
	s.Gateway.Changed()
	for _, m := range slices.Concat(s.Ring.Links(), s.Ring.Predecessors()) {
		s.tell(m.Contact)
	}
	s.alarm.Within(newsPeriod)
	switch banned := s.Banned(); {
	case banned != nil && !wasBanned:
		log.Warn(banned)
		s.Role.Stop()
		s.roles.stopFollowing()
		s.roles.LeaveRing(func() {})
	case banned == nil && wasBanned:
		s.Role.Start(s.invite.Seeds, rejoinTimeout, func(err error) {
			if err != nil {
				log.Warnw("the ban is lifted, but this peer could not rejoin: restart it with --join", "err", err)
			}
		})
	}
}

func (s *charterSync) tellNeighbours() {
	if s.charter.Version == 1 {
		return
	}
	s.alarm.Within(loop.Jitter(newsPeriod, s.env.Random()))
	if s.Banned() != nil {
		for _, seed := range s.invite.Seeds {
			s.tell(seed)
		}
	}
	if successors := s.Ring.Successors(); len(successors) > 0 {
		s.tell(successors[0].Contact)
		s.tell(s.Ring.Predecessor().Contact)
	}
}

func (s *charterSync) tell(other chordadapter.Contact) {
	s.env.Call(other.ID, other.Addrs, wire.News, wire.Encode(&pb.News{Stamp: s.charter.Stamp}), charterTimeout,
		wire.Reply(func(theirs *pb.News, _ error) { s.Hear(other, theirs.GetStamp()) }))
}

func (s *charterSync) handleNews(from peer.ID, news *pb.News, respond wire.Responder) {
	respond.Send(&pb.News{Stamp: s.charter.Stamp})
	s.Hear(chordadapter.Contact{ID: from}, news.Stamp)
}

// Stamp is the present charter's.
func (s *charterSync) Stamp() uint64 { return s.charter.Stamp }

// Scorers lists those that it names.
func (s *charterSync) Scorers() []peer.ID { return s.charter.Scorers }

// Hear fetches a peer's charter if the stamp is that of a newer one.
func (s *charterSync) Hear(from chordadapter.Contact, stamp uint64) {
	if stamp <= s.charter.Stamp || len(s.fetching) >= fetchesAtOnce || slices.Contains(s.fetching, from.ID) {
		return
	}
	s.fetching = append(s.fetching, from.ID)
	ended := func(error) {
		s.fetching = slices.DeleteFunc(s.fetching, func(id peer.ID) bool { return id == from.ID })
	}
	fetchCharter(s.env, from, s.charter.Network, charterTimeout, func(c *charter.Charter, err error) {
		if errors.Is(err, errFalseCharter) || err == nil && c.Stamp < stamp {
			s.Refused.Count(refusal.Charters, from.ID)
		}
		if err != nil {
			ended(err)
			return
		}
		s.revise(revision{done: ended, next: func(*charter.Charter) (*charter.Charter, error) { return c, nil }})
	})
}

// IsBanned implements guard.Node.
func (s *charterSync) IsBanned(id peer.ID) bool { return s.charter.IsBanned(id) && id != s.env.Self() }

// ToldBanned implements guard.Node.
func (s *charterSync) ToldBanned(by peer.ID, addrs []string) {
	s.tell(chordadapter.Contact{ID: by, Addrs: addrs})
}

// Position implements guard.Node.
func (s *charterSync) Position() uint64 { return uint64(s.Ring.Self().Position) }
