package ledger

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/powerring/powerring/internal/base/errkind"
)

// MaxPerRater is how many ratings one rater may have.
const MaxPerRater = 1_000_000

// maxAhead is by how much clocks may differ before a new rating is refused.
const maxAhead = 10 * time.Minute

// TooFarAhead is in every error of CheckTime. Peers recognise that refusal by it.
const TooFarAhead = "is more than 10 minutes ahead"

// IsAhead reports whether a time is further in the future than clocks may differ.
func IsAhead(t, now time.Time) bool { return t.Sub(now) > maxAhead }

// CheckTime refuses a rating's time if it is too far in the future.
func CheckTime(t, now time.Time) error {
	if IsAhead(t, now) {
		return errkind.Invalid("time %s %s: check the time's unit and zone, and this machine's clock", t.UTC().Format(time.RFC3339), TooFarAhead)
	}
	return nil
}

// Quota is how many bytes the records that a peer stores as a manager may cost.
type Quota int64

// One peer's own ratings may take an eighth of the quota, and the last quarter is
// kept for issuers, because anyone can make keys.
func (q Quota) ofOnePeer() int64  { return int64(q) / 8 }
func (q Quota) ofAllPeers() int64 { return int64(q) / 4 * 3 }

// smallRecordCost is above that of a record with one rating and short names.
const smallRecordCost = 1 << 10

// Tight reports whether records of this cost have filled what peers' own ratings may.
func (q Quota) Tight(cost int64) bool { return cost+smallRecordCost > q.ofAllPeers() }

// CopyAllowance lets managers that each took other records up to a limit still converge.
const CopyAllowance = 3

// admit checks a new record, which would leave its rater with so many ratings.
func (c *change) admit(record *Record, ratings int, r *row, stored usage) error {
	q, rater, adds := c.quota, record.Signed.Rater(), ratings > len(r.claims)
	// Earlier builds counted only the records' size. What they stored must still be copied
	// and changed, so only new ratings are held to the cost.
	count := usage.size
	switch {
	case c.copied:
		q *= CopyAllowance
	case adds:
		count = usage.cost
	default:
		q += q / 8 // so that ratings can still be changed or withdrawn
	}
	own, all := count(r.usage().with(record)), count(stored.with(record))
	const remedy = "the founder can raise it with `powerring network set --quota`"
	var err error
	switch {
	case !c.copied && adds && ratings > MaxPerRater:
		err = fmt.Errorf("rater %q would pass the limit of %d ratings", rater, MaxPerRater)
	case q == 0 || own <= q.ofOnePeer() && all <= q.ofAllPeers():
	case record.Signed.Signer().String() != rater:
		if !c.copied && all > int64(q) {
			err = fmt.Errorf("the storage quota of %s is used up: add peers, or %s", humanize.IBytes(uint64(c.quota)), remedy)
		}
	case own > q.ofOnePeer():
		err = fmt.Errorf("peer %s has used up its %s, an eighth of the storage quota: %s", rater, humanize.IBytes(uint64(c.quota.ofOnePeer())), remedy)
	default:
		err = fmt.Errorf("peers' own ratings may fill %s, three quarters of the storage quota: add peers, or %s", humanize.IBytes(uint64(c.quota.ofAllPeers())), remedy)
	}
	return errkind.Mark(errkind.ErrFull, err)
}
