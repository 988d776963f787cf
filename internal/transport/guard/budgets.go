package guard

import (
	"maps"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"
)

const (
	// A sender's requests of one method may cost timeShare of this peer's time,
	// after a burst that costs maxBurst.
	timeShare = 0.5
	maxBurst  = 2 * time.Second
	// sweepPeriod is how often the buckets that are full again are forgotten.
	sweepPeriod = 8 * time.Second

	requestCost = 100 * time.Microsecond
	byteCost    = 10 * time.Nanosecond // of a request or its reply
	// heavyCost is for requests that set many peers or a long job going.
	heavyCost     = 5 * time.Millisecond
	broadcastCost = time.Millisecond // for the whole ring
	// waitCost is lower, as waits share their work. A peer's 1,024 waits, each renewed every 2 s, stay within its share.
	waitCost = 500 * time.Microsecond
	// maxTimeCost keeps a sender from paying for a stall of this peer.
	maxTimeCost = 100 * time.Millisecond

	// maxAccounts bounds the memory that senders with many keys can take.
	maxAccounts = 1 << 16
)

// account is per method, so that an import cannot cost its sender its pings.
type account struct {
	sender peer.ID
	method uint8
}

// budgets has a token bucket for each account, in microseconds of this peer's time.
// A full bucket needs no entry.
type budgets struct {
	buckets map[account]*rate.Limiter
	swept   time.Time
}

// allows reports whether an account is free of debt.
func (b *budgets) allows(a account, now time.Time) bool {
	if now.Sub(b.swept) > sweepPeriod {
		maps.DeleteFunc(b.buckets, func(_ account, bucket *rate.Limiter) bool { return bucket.TokensAt(now) >= float64(bucket.Burst()) })
		b.swept = now
	}
	if bucket := b.buckets[a]; bucket != nil {
		return bucket.TokensAt(now) >= 0
	}
	return len(b.buckets) < maxAccounts
}

// charge may put an account into debt, since a cost is known only after the work.
func (b *budgets) charge(a account, now time.Time, cost time.Duration) {
	bucket := b.buckets[a]
	if bucket == nil {
		bucket = rate.NewLimiter(rate.Limit(timeShare*float64(time.Second.Microseconds())), int(maxBurst.Microseconds()))
		b.buckets[a] = bucket
	}
	bucket.ReserveN(now, int(min(cost, maxBurst).Microseconds()))
}
