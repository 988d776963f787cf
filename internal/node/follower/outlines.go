package follower

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/powerring/powerring/internal/transport/pb"
)

// This file reads what the gateways have said. A nil Vouched stands for epoch 0.

func same(a, b *pb.Vouched) bool {
	return a.GetEpoch() == b.GetEpoch() && bytes.Equal(a.GetHash(), b.GetHash())
}

// present is the epoch that a gateway says it serves.
func (l *link) present() *pb.Vouched {
	if n := len(l.outline.Checkpoints); n > 0 {
		return l.outline.Checkpoints[n-1]
	}
	return nil
}

// vouchFor gives the gateway's own entry for an epoch, or nil.
func (l *link) vouchFor(v *pb.Vouched) *pb.Vouched {
	if i := slices.IndexFunc(l.outline.Checkpoints, func(own *pb.Vouched) bool { return same(own, v) }); i >= 0 {
		return l.outline.Checkpoints[i]
	}
	return nil
}

func (l *link) vouches(v *pb.Vouched) bool { return same(l.present(), v) || l.vouchFor(v) != nil }

func (l *link) offeredEpoch() uint64 {
	if l.offered == nil {
		return 0
	}
	return l.offered.Epoch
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

func compareSuppliers(a, b *link) int {
	return cmp.Or(a.burden()-b.burden(), cmp.Compare(a.lot, b.lot))
}

func backers(gateways []*link, v *pb.Vouched) []*link {
	return slices.DeleteFunc(slices.Clone(gateways), func(l *link) bool { return !l.vouches(v) })
}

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

// ringSize is the middle one of the gateways' figures, or of two the higher. It is at least the number of gateways that must agree.
func ringSize(gateways []*link, needed int) (members int, counted bool) {
	if len(gateways) == 0 {
		return 0, false
	}
	middle := slices.SortedStableFunc(slices.Values(gateways), func(a, b *link) int { return cmp.Compare(a.outline.Members, b.outline.Members) })[len(gateways)/2]
	return max(int(min(middle.outline.Members, math.MaxInt32)), needed), middle.outline.Counted
}

// lateReport is nil unless enough gateways say that the scores are late. It is then the mildest report.
func lateReport(gateways []*link, needed int) *pb.Late {
	late := slices.DeleteFunc(slices.Clone(gateways), func(l *link) bool { return l.outline.Late == nil })
	if len(late) < needed {
		return nil
	}
	return slices.MinFunc(late, func(a, b *link) int { return cmp.Compare(a.outline.Late.StaleMs, b.outline.Late.StaleMs) }).outline.Late
}
