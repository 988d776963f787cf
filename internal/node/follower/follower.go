// Package follower keeps a client in touch with the ring. It follows three members, its gateways,
// and believes what two of them say, or what the charter's named scorers have signed. It replaces a
// gateway that dies, or that stays out of step with the other two.
package follower

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/trust"
)

var log = logging.Logger("powerring/client")

const (
	// wanted gateways outvote one that lies, and go on without one that dies.
	wanted, quorum = 3, 2
	tickPeriod     = time.Second
	// troubleTime lets a gateway be replaced without a warning.
	troubleTime = 3 * time.Second
)

var errStopped = errors.New("the peer has stopped being a client")

// Epochs is the client's part in the scores.
type Epochs interface {
	// Recent ends with the served epoch.
	Recent() []*checkpoint.Epoch
	Adopt(*checkpoint.Epoch)
	// Contest has the scorers number their next epoch above the served one.
	Contest()
	// HearLate takes the gateways' report of late scores, or nil.
	HearLate(*pb.Late)
	// CutOff says since when the client has been unable to learn of epochs, or with zero that it is able to.
	CutOff(since time.Time)
}

// Charters is what a client knows of the charter, and does about a newer one.
type Charters interface {
	Stamp() uint64
	// Hear fetches a peer's charter if the stamp is that of a newer one.
	Hear(from chordadapter.Contact, stamp uint64)
	// Scorers lists the named ones.
	Scorers() []peer.ID
}

// Parts are what a follower is attached to.
type Parts struct {
	Env      loop.Env
	Ring     *chordadapter.Ring
	Epochs   Epochs
	Charters Charters
	Key      crypto.PrivKey
	Network  trust.NetworkID
	Refused  *refusal.Tally
	// OnBroadcast is given each broadcast to verify and deliver.
	OnBroadcast func(gateway peer.ID, encoded []byte) (authentic bool)
}

// Follower is one spell as a client, from Start to Stop.
type Follower struct {
	env      loop.Env
	ring     *chordadapter.Ring
	epochs   Epochs
	charters Charters

	links     *links
	poller    *poller
	scout     *scout
	consensus *consensus

	alarm   *loop.Alarm
	stopped bool
	// lost is since when the gateways have been unable to confirm an epoch, or zero.
	lost    time.Time
	started loop.Once
	// settled is set once it has served what its gateways do.
	settled bool
	done    func(error)
}

// Start makes the peer a client, which first asks the members that it remembers, and the seeds. It calls done once
// the client serves the epoch that its gateways do, or at the timeout with the reason why not. It goes on trying either way.
func Start(parts Parts, seeds []chordadapter.Contact, timeout time.Duration, done func(error)) *Follower {
	f := &Follower{env: parts.Env, ring: parts.Ring, epochs: parts.Epochs, charters: parts.Charters, lost: parts.Env.Now(), done: done}
	f.alarm = loop.NewAlarm(f.env, f.review)
	f.links = &links{clock: f.env, needed: quorum}
	f.ring.Observe(chordadapter.View{})
	for _, c := range f.ring.Contacts(seeds) {
		f.links.add(chordadapter.Member{Contact: c})
	}
	f.consensus = &consensus{clock: f.env, epochs: f.epochs, charters: f.charters}
	f.poller = newPoller(parts, f.links, f.consensus.floor, f.hurry)
	f.scout = &scout{env: f.env, ring: f.ring, links: f.links, found: f.hurry}
	f.started.SetTimer(f.env, timeout, f.giveUpStart)
	f.hurry()
	return f
}

// giveUpStart may leave the client serving an epoch from its disk, which it knows to have been the latest only when it was made.
func (f *Follower) giveUpStart() {
	if made := f.consensus.served().Time; !f.lost.IsZero() {
		f.lost = f.env.Now().Add(-troubleTime)
		if !made.IsZero() && made.Before(f.lost) {
			f.lost = made
		}
		f.epochs.CutOff(f.lost)
	}
	f.finishStart(f.explain())
}

func (f *Follower) finishStart(err error) { f.started.Do(func() { f.done(err) }) }

// Stop tells the gateways that the client has gone.
func (f *Follower) Stop() {
	f.stopped = true
	f.alarm.Stop()
	for _, l := range f.links.in(asking, following) {
		f.poller.leave(l)
		l.release()
	}
	f.ring.Observe(chordadapter.View{})
	f.epochs.HearLate(nil)
	f.epochs.CutOff(time.Time{})
	f.env.After(0, func() { f.finishStart(errStopped) })
}

func (f *Follower) hurry() {
	if !f.stopped {
		f.alarm.Within(0)
	}
}

// Gateways lists the members that the client follows.
func (f *Follower) Gateways() []chordadapter.Member { return membersOf(f.links.in(following)) }

// review takes every step that the links' states call for. It runs after each reply, and each tick.
func (f *Follower) review() {
	f.alarm.Within(tickPeriod)
	f.dropSilent()
	f.links.reckon()
	agreed := f.judge()
	gateways := f.links.in(following)
	size, counted := ringSize(gateways, f.links.needed)
	f.ring.Observe(chordadapter.View{Gateways: membersOf(gateways), Spares: membersOf(f.links.in(spare)), Size: size, Counted: counted, Settled: f.settled})
	f.epochs.HearLate(lateReport(gateways, f.links.needed))
	f.recruit(size)
	f.scout.look(size)
	f.noteContact()
	if agreed {
		f.finishStart(nil)
	}
}

// dropSilent gives up the gateways that have failed another call of the client's, and then its pings too.
func (f *Follower) dropSilent() {
	for _, l := range f.links.in(following) {
		switch {
		case !f.ring.Late(l.Member):
			l.suspected = time.Time{}
		case l.suspected.IsZero():
			l.suspected = f.env.Now()
			f.ring.Check(l.Member)
		case f.env.Now().Sub(l.suspected) < max(troubleTime, 4*f.ring.Patience()):
			f.ring.Check(l.Member)
		default:
			f.poller.leave(l)
			f.links.fail(l, loop.ErrTimeout)
		}
	}
}

// judge serves what the gateways have confirmed, and acts on their differences.
func (f *Follower) judge() (agreed bool) {
	v := f.consensus.judge(f.links.in(following), f.links.needed)
	for _, l := range v.lagging {
		f.ring.Check(l.Member) // it may be dead, which its held request would take long to show
	}
	if l := v.dissenter; l != nil {
		log.Infow("a gateway is out of step with the others, and is replaced", "peer", l.ID)
		f.poller.leave(l)
		f.links.shun(l)
	}
	if v.supplier != nil {
		f.poller.makeSupplier(v.supplier)
	}
	f.settled = f.settled || v.agreed
	return v.agreed
}

func (f *Follower) recruit(size int) {
	gateways := len(f.links.in(following))
	for _, l := range f.links.in(following)[min(gateways, wanted):] {
		f.poller.leave(l)
		l.release()
	}
	for _, l := range f.links.choose(wanted-gateways, gateways < min(max(size, 1), quorum)) {
		f.poller.begin(l)
	}
}

func (f *Follower) noteContact() {
	gateways, needed := f.links.in(following), f.links.needed
	if len(f.charters.Scorers()) > 0 {
		needed = 1
	}
	switch {
	case len(gateways) >= needed && f.consensus.obstacle() == nil:
		f.lost = time.Time{}
		f.epochs.CutOff(f.lost)
	case f.lost.IsZero():
		f.lost = f.env.Now()
	case f.env.Now().Sub(f.lost) >= troubleTime:
		f.epochs.CutOff(f.lost)
	}
	if f.consensus.unsigned || len(gateways) == 0 && f.links.allFailedWith(errReleased) {
		f.finishStart(f.explain())
	}
}

// Trouble says why the client has lately been unable to learn of new epochs. It is nil while it is able to.
func (f *Follower) Trouble() error {
	if !f.lost.IsZero() && f.env.Now().Sub(f.lost) >= troubleTime {
		return f.explain()
	}
	return nil
}

func (f *Follower) explain() error {
	gateways := f.Gateways()
	switch obstacle := f.consensus.obstacle(); {
	case obstacle != nil || len(gateways) >= f.links.needed:
		return fmt.Errorf("this client's gateways, %s, %w", listIDs(gateways), cmp.Or(obstacle, errSplit))
	case len(gateways) > 0:
		return fmt.Errorf("this client has only the gateway %s, and believes no single member about scores: %w", gateways[0].ID, f.links.obstacle())
	}
	return fmt.Errorf("this client has no gateway: %w", f.links.obstacle())
}
