package multicast

import (
	"time"

	"github.com/powerring/powerring/internal/byterate"
)

// pace holds bytes to a rate.
type pace struct {
	// free is when the rate allows more.
	free time.Time
}

// charge lets one that has been idle get ahead by up to burst.
func (p *pace) charge(now time.Time, rate byterate.Rate, bytes int, burst time.Duration) {
	p.free = now.Add(max(p.free.Sub(now), -burst) + rate.Time(bytes))
}

// afford charges a batch to its taker's reservation. What goes beyond that, or has been sent
// before and is for a receiver that is behind, must fit the bandwidth that nobody has reserved.
// So a late receiver slows no other.
func (s *Streams) afford(q *request, chunks, bytes int) bool {
	now, t, spare := s.Env.Now(), q.taker, s.Pagoda.Bandwidth()-s.reserved
	end := q.first + uint64(chunks)
	switch {
	case t.id == "":
	case end > t.sent && !t.free.After(now):
		t.charge(now, t.demand, bytes, hold)
	case spare >= t.demand/10 && !s.spare.free.After(now):
		s.spare.charge(now, spare, bytes, 0)
	default:
		return false
	}
	t.sent = max(t.sent, end)
	return true
}
