package guard

import (
	"maps"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// A sender's requests of one method may cost half of this peer's time, after a
	// burst that costs maxDebt/interest.
	interest = 2
	maxDebt  = 4 * time.Second

	requestCost = 100 * time.Microsecond
	byteCost    = 10 * time.Nanosecond // of a request or its reply
	// heavyCost is for requests that set many peers or a long job going.
	heavyCost     = 5 * time.Millisecond
	broadcastCost = time.Millisecond // for the whole ring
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

// budgets is a token bucket for each account, kept as the time at which it is
// full again. Full ones need no entry.
type budgets struct {
	paidUntil map[account]time.Time
	swept     time.Time
}

func (b *budgets) allows(a account, now time.Time) bool {
	if now.Sub(b.swept) > 2*maxDebt {
		maps.DeleteFunc(b.paidUntil, func(_ account, until time.Time) bool { return until.Before(now) })
		b.swept = now
	}
	until, known := b.paidUntil[a]
	return known && until.Sub(now) <= maxDebt || !known && len(b.paidUntil) < maxAccounts
}

func (b *budgets) charge(a account, now time.Time, cost time.Duration) {
	until := b.paidUntil[a]
	if until.Before(now) {
		until = now
	}
	b.paidUntil[a] = until.Add(interest * cost)
}
