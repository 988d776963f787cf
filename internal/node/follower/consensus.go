package follower

import (
	"bytes"
	"cmp"
	"math"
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
	// contestTime is how long the gateways may agree on an earlier epoch than the client's, before the scorers are told.
	contestTime = 3 * time.Second
)

// consensus decides which epoch a client serves. It sends nothing.
type consensus struct {
	clock    loop.Clock
	epochs   Epochs
	charters Charters

	// These are zero, or since when a quorum has had a later epoch, an earlier or rival one, and none at all.
	behind, ahead, split time.Time
	// asked is when a supplier was last chosen.
	asked time.Time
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

func servedBy(epochs Epochs) *checkpoint.Epoch {
	recent := epochs.Recent()
	return recent[len(recent)-1]
}

// vouchFor is nil for an epoch with no checkpoint, which stands for all such.
func vouchFor(e *checkpoint.Epoch) *pb.Vouched {
	if e.Signed == nil {
		return nil
	}
	sum := e.Signed.Hash()
	return &pb.Vouched{Epoch: e.Epoch, Hash: sum[:]}
}

func same(a, b *pb.Vouched) bool {
	return a.GetEpoch() == b.GetEpoch() && bytes.Equal(a.GetHash(), b.GetHash())
}

// present is the checkpoint that a gateway says it serves.
func (l *link) present() *pb.Vouched {
	if n := len(l.outline.Checkpoints); n > 0 {
		return l.outline.Checkpoints[n-1]
	}
	return nil
}

func (l *link) vouches(v *pb.Vouched) bool {
	return same(l.present(), v) || slices.ContainsFunc(l.outline.Checkpoints, func(own *pb.Vouched) bool { return same(own, v) })
}

func backers(gateways []*link, v *pb.Vouched) []*link {
	return slices.DeleteFunc(slices.Clone(gateways), func(l *link) bool { return !l.vouches(v) })
}

// judge adopts the latest bulletin that is confirmed, given how many gateways must agree.
func (c *consensus) judge(gateways []*link, needed int) (v verdict) {
	named := c.charters.Scorers()
	for _, l := range gateways {
		e := l.offered
		if e == nil || e.Epoch <= servedBy(c.epochs).Epoch {
			continue
		}
		if checkpoint.Majority(named, e.Signed.Signers) || len(named) == 0 && len(backers(gateways, vouchFor(e))) >= needed {
			c.epochs.Adopt(e)
			c.behind = time.Time{}
		}
	}
	served := vouchFor(servedBy(c.epochs))
	latest, confirmed := latestConfirmed(gateways, needed)
	later := confirmed && latest.GetEpoch() > servedBy(c.epochs).Epoch
	// Sources have a later epoch that the client would take, and have not sent it.
	sources := slices.DeleteFunc(slices.Clone(gateways), func(l *link) bool {
		return l.present().GetEpoch() <= max(servedBy(c.epochs).Epoch, epochOf(l.offered)) || len(named) == 0 && (!later || !l.vouches(latest))
	})
	c.track(&c.behind, later || len(sources) > 0)
	c.track(&c.ahead, confirmed && !later && latest != nil && !same(latest, served) && len(backers(gateways, served)) == 0)
	c.track(&c.split, !confirmed && len(gateways) >= needed)
	if c.lasted(c.ahead, contestTime) {
		c.ahead = time.Time{}
		c.epochs.Contest()
	}
	// Named scorers may not have signed yet what the gateways serve, and then there is nothing to wait for.
	v.agreed = confirmed && !later || len(named) > 0 && len(gateways) > 0 && (served != nil && gateways[0].vouches(served) || c.lasted(c.behind, supplyTime))
	v.supplier = c.chooseSupplier(gateways, sources)
	v.lagging, v.dissenter = c.weighDoubts(gateways, served, latest)
	return v
}

// latestConfirmed gives nil and true if enough gateways have no checkpoint.
func latestConfirmed(gateways []*link, needed int) (latest *pb.Vouched, confirmed bool) {
	for _, l := range gateways {
		for _, v := range append([]*pb.Vouched{l.present()}, l.outline.Checkpoints...) {
			if (!confirmed || v.GetEpoch() > latest.GetEpoch()) && len(backers(gateways, v)) >= needed {
				latest, confirmed = v, true
			}
		}
	}
	return latest, confirmed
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
	return slices.MinFunc(candidates, func(a, b *link) int { return cmp.Or(a.burden()-b.burden(), cmp.Compare(a.lot, b.lot)) })
}

// burden is lowest for the best supplier.
func (l *link) burden() int {
	switch {
	case l.stalled:
		return 2
	case l.outline.Scorer:
		return 1
	}
	return 0
}

func epochOf(e *checkpoint.Epoch) uint64 {
	if e == nil {
		return 0
	}
	return e.Epoch
}

// weighDoubts names a dissenter only among three. Of two, the honest one could be the one that differs.
func (c *consensus) weighDoubts(gateways []*link, served, latest *pb.Vouched) (lagging []*link, dissenter *link) {
	for _, l := range gateways {
		if served.GetEpoch() >= l.doubt.epoch && l.vouches(served) {
			l.doubt = doubt{}
		}
		if l.doubt.since.IsZero() && !same(l.present(), served) {
			l.doubt = doubt{c.clock.Now(), max(l.present().GetEpoch(), served.GetEpoch())}
		}
		if same(l.present(), served) {
			l.doubt = doubt{}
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

// stuck reports whether the gateways have long had no checkpoint in common.
func (c *consensus) stuck() bool { return c.lasted(c.split, dissentTime) }

// ringSize is the middle one of the gateways' figures, or of two the higher.
func ringSize(gateways []*link) (members int, counted bool) {
	if len(gateways) == 0 {
		return 0, false
	}
	middle := slices.SortedStableFunc(slices.Values(gateways), func(a, b *link) int { return cmp.Compare(a.outline.Members, b.outline.Members) })[len(gateways)/2]
	return int(min(middle.outline.Members, math.MaxInt32)), middle.outline.Counted
}

// lateReport is nil unless enough gateways say that the scores are late. It is then the mildest report.
func lateReport(gateways []*link, needed int) *pb.Late {
	late := slices.DeleteFunc(slices.Clone(gateways), func(l *link) bool { return l.outline.Late == nil })
	if len(late) < needed {
		return nil
	}
	return slices.MinFunc(late, func(a, b *link) int { return cmp.Compare(a.outline.Late.StaleMs, b.outline.Late.StaleMs) }).outline.Late
}
