package messaging

import (
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// A sender may broadcast ten times, or 1 MiB, a second, after a burst of five seconds' worth.
	leastCost      = 100 * time.Millisecond
	bytesPerSecond = 1 << 20
	burst          = 5 * time.Second
	// maxPacing is for how long a broadcast waits for its turn before it is refused.
	maxPacing = 2 * time.Second
	// Receivers allow more, since a pause on the way bunches broadcasts up.
	receiversRate, receiversBurst = 2, 4 * burst

	maxSenders = 8192
	// rememberedStamps outlast, at the full rate, the longest that a broadcast can be under way.
	rememberedStamps = 1024
)

var errFlood = errors.New("the sender is past its limit of 10 broadcasts or 1 MiB a second")

// allowance is a token bucket, kept as the time at which it is full again.
type allowance struct{ full time.Time }

func costOf(data []byte) time.Duration {
	return max(leastCost, time.Duration(len(data))*time.Second/bytesPerSecond)
}

// take returns how long to wait before spending, and spends nothing if that is more than allowed.
func (a *allowance) take(now time.Time, cost, burst, allowed time.Duration) (wait time.Duration, ok bool) {
	debt := max(a.full.Sub(now), 0) + cost
	if wait = max(debt-burst, 0); wait <= allowed {
		a.full = now.Add(debt)
	}
	return wait, wait <= allowed
}

// senders remembers what has been delivered. Each has a window of its own, so that one's
// flood cannot make a peer forget another's broadcasts.
type senders struct {
	byID *simplelru.LRU[peer.ID, *sender]
	// forgotten is the latest stamp of any sender that has had to give way to others.
	forgotten int64
}

type sender struct {
	allowance
	stamps []int64 // rising
	floor  int64   // any stamp up to this counts as delivered
}

func (s *sender) latest() int64 { return slices.Max(append(slices.Clip(s.stamps), s.floor)) }

func newSenders() senders {
	byID, _ := simplelru.NewLRU[peer.ID, *sender](maxSenders, nil) // fails only for a size below 1
	return senders{byID: byID}
}

// admit reports whether a message has been admitted before.
func (all *senders) admit(n Message, now time.Time) (repeat bool, _ error) {
	s, known := all.byID.Get(n.From)
	if !known {
		if all.byID.Len() == maxSenders {
			_, oldest, _ := all.byID.RemoveOldest()
			all.forgotten = max(all.forgotten, min(oldest.latest(), now.UnixNano()))
		}
		s = &sender{floor: all.forgotten}
		all.byID.Add(n.From, s)
	}
	place, repeat := slices.BinarySearch(s.stamps, n.Time.UnixNano())
	if repeat || n.Time.UnixNano() <= s.floor {
		return true, nil
	}
	if _, ok := s.take(now, costOf(n.Data)/receiversRate, receiversBurst, 0); !ok {
		return false, errFlood
	}
	if s.stamps = slices.Insert(s.stamps, place, n.Time.UnixNano()); len(s.stamps) > rememberedStamps {
		s.floor = s.stamps[0]
		s.stamps = slices.Delete(s.stamps, 0, 1)
	}
	return false, nil
}
