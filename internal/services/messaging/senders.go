package messaging

import (
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"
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

// The token buckets count microseconds of sending time.
func newBucket(secondsPerSecond int, burst time.Duration) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(secondsPerSecond*tokens(time.Second)), secondsPerSecond*tokens(burst))
}

func tokens(d time.Duration) int { return int(d.Microseconds()) }

func costOf(data []byte) int {
	return tokens(max(leastCost, time.Duration(len(data))*time.Second/bytesPerSecond))
}

// senders remembers what has been delivered. Each has a window of its own, so that one's
// flood cannot make a peer forget another's broadcasts.
type senders struct {
	byID *simplelru.LRU[peer.ID, *sender]
	// forgotten is the latest stamp of any sender that has had to give way to others.
	forgotten int64
}

type sender struct {
	bucket *rate.Limiter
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
		s = &sender{bucket: newBucket(receiversRate, receiversBurst), floor: all.forgotten}
		all.byID.Add(n.From, s)
	}
	place, repeat := slices.BinarySearch(s.stamps, n.Time.UnixNano())
	if repeat || n.Time.UnixNano() <= s.floor {
		return true, nil
	}
	if !s.bucket.AllowN(now, costOf(n.Data)) {
		return false, errFlood
	}
	if s.stamps = slices.Insert(s.stamps, place, n.Time.UnixNano()); len(s.stamps) > rememberedStamps {
		s.floor = s.stamps[0]
		s.stamps = slices.Delete(s.stamps, 0, 1)
	}
	return false, nil
}
