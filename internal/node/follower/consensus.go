package follower

import (
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// dissentTime is how long a gateway may be out of step. Gossip brings it an epoch that it has missed well within that.
	dissentTime = 12 * time.Second
	// checkTime is after how long it is pinged, and supplyTime how long it has to send a bulletin that was asked of it.
	checkTime, supplyTime = time.Second, time.Second
	// signersTime is how long a client holds out for a copy of a checkpoint whose signers two gateways name.
	signersTime = 3 * supplyTime
	// contestTime is how long the gateways may agree on an earlier epoch than the client's, before the scorers are told.
	contestTime = 3 * time.Second
	// maxLead is as far as the scorers' numbers can catch up in one epoch. A client that is further ahead goes back instead.
	maxLead = 4096
)

var (
	errSplit = errors.New("do not agree on an epoch: run `powerring status` on those members, which may be cut off from each other; " +
		"if that lasts, restart this client with --join and a new invite")
	errUnsigned = errors.New("serve an epoch of an earlier release, which a client cannot check: upgrade the members that `powerring status` names on a member")
)

// consensus decides which epoch a client serves. It sends nothing.
type consensus struct {
	clock    loop.Clock
	epochs   Epochs
	charters Charters

	// These are zero, or since when a quorum has had a later epoch, an earlier or rival one, and none at all.
	behind, ahead, split time.Time
	// asked is when a supplier was last chosen, and contested when the scorers were last told.
	asked, contested time.Time
	// overruled is set while the client is to give up the epoch that it serves.
	overruled bool
	// unsigned is set while a quorum's later epoch has no checkpoint.
	unsigned bool
}

// doubt is a gateway's time out of step. It ends once the client serves at least the epoch, and the gateway has that too.
type doubt struct {
	since time.Time
	epoch uint64
}

// verdict is what the follower should do about its gateways.
type verdict struct {
	// agreed is set if the client serves the latest epoch that they confirm.
	agreed bool
	// supplier is to be asked for bulletins, lagging are to be pinged, and dissenter is to be replaced.
	supplier, dissenter *link
	lagging             []*link
}

func (c *consensus) served() *checkpoint.Epoch {
	recent := c.epochs.Recent()
	return recent[len(recent)-1]
}

// floor is the number above which the client wants an epoch.
func (c *consensus) floor() uint64 {
	if c.overruled {
		return 0
	}
	return c.served().Epoch
}

// judge adopts the latest bulletin that is confirmed, given how many gateways must agree.
func (c *consensus) judge(gateways []*link, needed int) (v verdict) {
	named := len(c.charters.Scorers()) > 0
	for _, l := range gateways {
		if l.offered != nil && l.offered.Epoch > c.floor() && c.confirms(gateways, needed, l.offered) {
			c.epochs.Adopt(l.offered)
			c.behind = time.Time{}
			c.overruled = false
		}
	}
	served := c.served().Vouch()
	latest, confirmed := latestConfirmed(gateways, needed)
	c.track(&c.split, !named && !confirmed && len(gateways) >= needed)
	c.track(&c.ahead, !named && len(latest.GetHash()) > 0 && latest.Epoch <= served.GetEpoch() && len(backers(gateways, served)) < needed)
	c.catchUpOrGoBack(served.GetEpoch() - latest.GetEpoch())

	later := confirmed && latest.GetEpoch() > c.floor()
	c.unsigned = later && len(latest.Hash) == 0
	// Sources have a later epoch that the client would take, and have not sent it.
	sources := slices.DeleteFunc(slices.Clone(gateways), func(l *link) bool {
		return len(l.present().GetHash()) == 0 || l.present().Epoch <= max(c.floor(), l.offeredEpoch()) || !named && (!later || !l.vouches(latest))
	})
	c.track(&c.behind, later || len(sources) > 0)
	// Named scorers may not have signed yet what the gateways serve, and then there is nothing to wait for.
	v.agreed = confirmed && !later || named && len(gateways) > 0 && (served != nil && gateways[0].vouches(served) || c.lasted(c.behind, supplyTime))
	v.supplier = c.chooseSupplier(gateways, sources)
	v.lagging, v.dissenter = c.weighDoubts(gateways, served, latest)
	return v
}

// confirms also keeps a supplier from changing the signatures of a true checkpoint, which would spoil the client's proofs.
// Honest gateways can have different ones, so that does not hold an epoch up for long.
func (c *consensus) confirms(gateways []*link, needed int, e *checkpoint.Epoch) bool {
	if named := c.charters.Scorers(); len(named) > 0 {
		return checkpoint.Majority(named, e.Signed.Signers)
	}
	offered := e.Vouch()
	all := backers(gateways, offered)
	alike := slices.DeleteFunc(slices.Clone(all), func(l *link) bool { return l.vouchFor(offered).GetSigners() != offered.Signers })
	return len(alike) >= needed || len(all) >= needed && c.lasted(c.behind, signersTime)
}

// catchUpOrGoBack is for an epoch from the other side of a partition, or from a gateway that has posed as the whole ring.
func (c *consensus) catchUpOrGoBack(lead uint64) {
	due := c.lasted(c.ahead, contestTime)
	c.overruled = due && lead > maxLead
	if due && !c.overruled && (c.contested.IsZero() || c.lasted(c.contested, contestTime)) {
		c.contested = c.clock.Now()
		c.epochs.Contest()
	}
}

// chooseSupplier spares the scorers where it can. It passes over for good a gateway that has had its time to bring a later epoch.
func (c *consensus) chooseSupplier(gateways, sources []*link) *link {
	i := slices.IndexFunc(gateways, func(l *link) bool { return l.supplies })
	candidates := gateways
	switch {
	case i < 0:
	case c.lasted(c.behind, supplyTime) && c.lasted(c.asked, supplyTime):
		gateways[i].stalled = true
		candidates = slices.DeleteFunc(sources, func(l *link) bool { return l.supplies })
	default:
		candidates = slices.DeleteFunc(slices.Clone(gateways), func(l *link) bool { return l.burden() >= gateways[i].burden() })
	}
	if len(candidates) == 0 {
		return nil
	}
	c.asked = c.clock.Now()
	return slices.MinFunc(candidates, compareSuppliers)
}

// weighDoubts names a dissenter only among three. Of two, the honest one could be the one that differs.
func (c *consensus) weighDoubts(gateways []*link, served, latest *pb.Vouched) (lagging []*link, dissenter *link) {
	for _, l := range gateways {
		inStep := same(l.present(), served)
		if inStep || served.GetEpoch() >= l.doubt.epoch && l.vouches(served) {
			l.doubt = doubt{}
		}
		if !inStep && l.doubt.since.IsZero() {
			l.doubt = doubt{c.clock.Now(), max(l.present().GetEpoch(), served.GetEpoch())}
		}
		outrun := slices.ContainsFunc(gateways, func(other *link) bool {
			return other.present().GetEpoch() > l.present().GetEpoch() && c.lasted(other.doubt.since, checkTime) && !c.lasted(other.doubt.since, 2*checkTime)
		})
		if outrun {
			lagging = append(lagging, l)
		}
		// Where the client itself is the one that differs, those that agree with each other are kept.
		inQuorum := same(l.present(), latest) && len(backers(gateways, latest)) >= quorum
		if len(gateways) >= wanted && c.lasted(l.doubt.since, dissentTime) && !inQuorum && dissenter == nil {
			dissenter = l
		}
	}
	return lagging, dissenter
}

func (c *consensus) track(since *time.Time, holds bool) {
	if !holds {
		*since = time.Time{}
	} else if since.IsZero() {
		*since = c.clock.Now()
	}
}

func (c *consensus) lasted(since time.Time, d time.Duration) bool {
	return !since.IsZero() && c.clock.Now().Sub(since) >= d
}

// obstacle says what keeps enough gateways from giving the client their epoch. It reads well after "the gateways".
func (c *consensus) obstacle() error {
	switch {
	case c.unsigned:
		return errUnsigned
	case c.lasted(c.split, dissentTime):
		return errSplit
	}
	return nil
}
