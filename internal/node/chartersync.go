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
	lost := n.Epochs.Lost()
	n.charters.revise(revision{own: true, done: done, next: func(current *charter.Charter) (*charter.Charter, error) {
		return current.Amend(n.key, amendment, lost)
	}})
}

func (k *charterSync) revise(r revision) {
	if len(k.revisions) >= maxRevisions {
		k.env.After(0, func() { r.done(wire.ErrBusy) })
	} else if k.revisions = append(k.revisions, r); len(k.revisions) == 1 {
		k.reviseNext()
	}
}

func (k *charterSync) reviseNext() {
	r, current := k.revisions[0], k.charter
	var next *charter.Charter
	var err error
	k.env.Work(func() {
		if next, err = r.next(current); err == nil && next.Stamp > current.Stamp {
			err = k.disk.Commit([]store.Op{store.SetMeta(store.KeyCharter, next.Signed)})
		}
	}, func() {
		if next != nil && next.Stamp > current.Stamp && (err == nil || !r.own) {
			if !r.own && (current.Founder == k.env.Self() || current.Version == next.Version) {
				log.Warnw("another copy of the founder's key has signed a charter that replaces this peer's: check `powerring network show`",
					"replaced", current.Version, "version", next.Version)
			}
			k.adopt(next)
		}
		if k.revisions = k.revisions[1:]; len(k.revisions) > 0 {
			k.reviseNext()
		}
		r.done(err)
	})
}

func (k *charterSync) adopt(c *charter.Charter) {
	log.Infow("adopted a charter", "version", c.Version)
	wasBanned := k.Banned() != nil
	k.charter = c
	k.Replicas.SetCharter(c)
	k.Epochs.SetCharter(c)
	for _, m := range slices.Concat(k.Ring.Links(), k.Ring.Predecessors()) {
		k.tell(m.Contact)
	}
	k.alarm.Within(newsPeriod)
	switch banned := k.Banned(); {
	case banned != nil && !wasBanned:
		log.Warn(banned)
		k.Ring.Leave(func() {})
	case banned == nil && wasBanned:
		k.Ring.Start(k.invite.Seeds, rejoinTimeout, func(err error) {
			if err != nil {
				log.Warnw("the ban is lifted, but this peer could not rejoin: restart it with --join", "err", err)
			}
		})
	}
}

func (k *charterSync) tellNeighbours() {
	if k.charter.Version == 1 {
		return
	}
	k.alarm.Within(loop.Jitter(newsPeriod, k.env.Random()))
	if k.Banned() != nil {
		for _, seed := range k.invite.Seeds {
			k.tell(seed)
		}
	}
	if successors := k.Ring.Successors(); len(successors) > 0 {
		k.tell(successors[0].Contact)
		k.tell(k.Ring.Predecessor().Contact)
	}
}

func (k *charterSync) tell(other chordadapter.Contact) {
	k.env.Call(other.ID, other.Addrs, wire.News, wire.Encode(&pb.News{Stamp: k.charter.Stamp}), charterTimeout,
		wire.Reply(func(theirs *pb.News, _ error) { k.hear(other, theirs.GetStamp()) }))
}

func (k *charterSync) handleNews(from peer.ID, news *pb.News, respond wire.Responder) {
	respond.Send(&pb.News{Stamp: k.charter.Stamp})
	k.hear(chordadapter.Contact{ID: from}, news.Stamp)
}

func (k *charterSync) hear(from chordadapter.Contact, stamp uint64) {
	if stamp <= k.charter.Stamp || len(k.fetching) >= fetchesAtOnce || slices.Contains(k.fetching, from.ID) {
		return
	}
	k.fetching = append(k.fetching, from.ID)
	ended := func(error) {
		k.fetching = slices.DeleteFunc(k.fetching, func(id peer.ID) bool { return id == from.ID })
	}
	fetchCharter(k.env, from, k.charter.Network, charterTimeout, func(c *charter.Charter, err error) {
		if errors.Is(err, errFalseCharter) || err == nil && c.Stamp < stamp {
			k.Refused.Count(refusal.Charters, from.ID)
		}
		if err != nil {
			ended(err)
			return
		}
		k.revise(revision{done: ended, next: func(*charter.Charter) (*charter.Charter, error) { return c, nil }})
	})
}

// IsBanned implements guard.Node.
func (k *charterSync) IsBanned(id peer.ID) bool { return k.charter.IsBanned(id) && id != k.env.Self() }

// ToldBanned implements guard.Node.
func (k *charterSync) ToldBanned(by chordadapter.Contact) { k.tell(by) }

// Position implements guard.Node.
func (k *charterSync) Position() chordadapter.Key { return k.Ring.Self().Position }
