package replica

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/trust"
)

// agreement is how close two managers' times for a winner must be to confirm each other.
// One of them may still lack the latest correction.
const agreement = time.Second

// Outranked is a submitted rating that lost to a stored one, the winner.
type Outranked struct {
	trust.Rating
	// Winner is the latest time that any manager gave for the winner.
	Winner time.Time
	// Confirmed is set if two managers gave about that time, or only one had to answer.
	Confirmed bool
	// SameValue is set if the winner has the rating's value. Ahead is set if its time is in the
	// future for all the managers that gave one. A manager of protocol 1.0.0 says neither.
	SameValue, Ahead bool
}

// place is that of a rating in a batch.
type place struct{ record, rating uint32 }

func (p place) compare(other place) int {
	return cmp.Or(cmp.Compare(p.record, other.record), cmp.Compare(p.rating, other.rating))
}

// losses collects what the managers say of a batch's ratings that lost.
type losses struct {
	managers int
	reports  map[place][]*pb.Outranked // at most one from each manager
}

// add takes the list of one manager.
func (l *losses) add(batch []*ledger.Record, list []*pb.Outranked) {
	if l.reports == nil {
		l.reports = map[place][]*pb.Outranked{}
	}
	l.managers++
	seen := map[place]bool{}
	for _, o := range list {
		at := place{o.Record, o.Rating}
		if !seen[at] && uint64(o.Record) < uint64(len(batch)) && o.Rating < uint32(batch[o.Record].Signed.Len()) {
			seen[at] = true
			l.reports[at] = append(l.reports[at], o)
		}
	}
}

// merged lists each rating that lost once.
func (l *losses) merged(batch []*ledger.Record) (all []Outranked) {
	decoded := map[uint32][]trust.Rating{}
	for _, at := range slices.SortedFunc(maps.Keys(l.reports), place.compare) {
		if decoded[at.record] == nil {
			decoded[at.record] = batch[at.record].Signed.Ratings()
		}
		all = append(all, l.merge(decoded[at.record][at.rating], l.reports[at]))
	}
	return all
}

func (l *losses) merge(rating trust.Rating, reports []*pb.Outranked) Outranked {
	latest := slices.MaxFunc(reports, func(a, b *pb.Outranked) int { return cmp.Compare(a.Time, b.Time) }).Time
	o := Outranked{Rating: rating, Winner: time.Unix(0, latest), SameValue: true, Ahead: true}
	witnesses := 0
	for _, report := range reports {
		if o.Winner.Sub(time.Unix(0, report.Time)) < agreement {
			witnesses++
		}
		o.SameValue = o.SameValue && (report.SameValue || report.Time < latest)
		o.Ahead = o.Ahead && report.Ahead
	}
	o.Confirmed = witnesses >= min(l.managers, 2)
	return o
}
