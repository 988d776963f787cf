package peer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"
	libp2ppeer "github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/scorecache"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/transport/p2p"
	"github.com/powerring/powerring/internal/transport/refusal"
)

var log = logging.Logger("powerring/peer")

// ID is libp2p's peer ID. Its String form is the peer's name in ratings.
type ID = libp2ppeer.ID

// Kinds of error, for errors.Is. A call that runs out of time gives an error of
// the kind context.DeadlineExceeded.
var (
	// ErrInvalid marks input that is malformed or past a limit.
	ErrInvalid = errkind.ErrInvalid
	// ErrNotAllowed marks a rating that this peer may not sign, a change to the
	// charter by another than the founder, and any call on a banned peer that needs the ring.
	ErrNotAllowed = errkind.ErrNotAllowed
	// ErrNotFound marks a subject that has no score, a root that is no member, a topic that has no handler
	// and a key that has no value.
	ErrNotFound = errkind.ErrNotFound
	// ErrFull marks ratings that would pass the storage quota, or one rater's limit, and an attribute or value too many.
	ErrFull = errkind.ErrFull
	// ErrBusy marks what goes past a limit on its rate, or on how many may be under way.
	ErrBusy = errkind.ErrBusy
	// ErrUnavailable marks a submission that demands more copies than the ring has members for, a proof
	// while no epoch is signed, a change to the charter that some members' release cannot read, and
	// a question that a client cannot pass on because it has no gateway.
	ErrUnavailable = errkind.ErrUnavailable
	// ErrUndelivered marks ratings that a client could not deliver. They do not count yet. It has kept them,
	// in its [Dir] if it has one, and delivers them when it can.
	ErrUndelivered = errkind.ErrUndelivered
	// ErrClient marks what only a member can do: publishing attributes, streams, and values by key.
	ErrClient = errkind.ErrClient
	// ErrBehind marks the end of a stream whose source no longer has what the receiver needs next.
	ErrBehind = multicast.ErrBehind
	// ErrClosed is returned once the peer has stopped.
	ErrClosed = p2p.ErrStopped
)

const (
	queryTimeout = 30 * time.Second
	writeTimeout = 10 * time.Minute
	leaveTimeout = 20 * time.Second
)

// Peer is a running member or client of a network.
type Peer struct {
	env         *p2p.Env
	node        *node.Node    // touched only on env's loop, unless a method says otherwise
	refused     refusal.Tally // likewise
	subscribers []*subscriber // likewise
	founded     bool
	client      atomic.Bool
	cache       *scorecache.Cache

	closers  []func() error // in the order of opening
	leaving  sync.Once
	stopping sync.Once
	stopErr  error
	failure  atomic.Pointer[error] // why the peer has closed itself
}

// ID is the peer's identity.
func (p *Peer) ID() ID { return p.env.Self() }

// Founded reports whether [New] founded a network, rather than joining one or
// returning to one.
func (p *Peer) Founded() bool { return p.founded }

// Done is closed once the peer has stopped. A peer also stops by itself: it leaves the ring
// if one of its own listeners fails, and aborts if a borrowed [Host] has none left.
// Call [Peer.Close] even then.
func (p *Peer) Done() <-chan struct{} { return p.env.Done() }

// Err is nil while the peer runs. After that it is of the kind [ErrClosed], and names a failed
// listener if that was the cause.
func (p *Peer) Err() error {
	if !p.stopped() {
		return nil
	}
	if failure := p.failure.Load(); failure != nil {
		return fmt.Errorf("%w: %w", ErrClosed, *failure)
	}
	return ErrClosed
}

func (p *Peer) stopped() bool {
	select {
	case <-p.env.Done():
		return true
	default:
		return false
	}
}

// Close hands the peer's data to its new managers, leaves the ring and stops.
// It gives the handover 20 seconds; the data also stays in the peer's folder.
// A borrowed [Host] stays open.
func (p *Peer) Close() error {
	p.leaving.Do(func() {
		err := awaitError(context.Background(), p, leaveTimeout, p.node.Leave)
		if err != nil && !errors.Is(err, ErrClosed) && !errors.Is(err, ErrNotAllowed) {
			log.Warnw("left without handing all data over; the other managers will rebuild it", "err", err)
		}
	})
	return p.Abort()
}

// Abort stops the peer without telling the others, as a crash would. It also
// cuts short a Close that is under way.
func (p *Peer) Abort() error {
	p.stopping.Do(func() {
		for _, closer := range slices.Backward(p.closers) {
			p.stopErr = errors.Join(p.stopErr, closer())
		}
	})
	return p.stopErr
}
