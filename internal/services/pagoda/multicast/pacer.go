package multicast

import (
	"time"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/transport/pb"
)

// pacer holds bytes to a rate.
type pacer struct {
	// free is when the rate allows more.
	free time.Time
}

// charge lets one that has been idle get ahead by up to burst.
func (p *pacer) charge(now time.Time, rate byterate.Rate, bytes int, burst time.Duration) {
	p.free = now.Add(max(p.free.Sub(now), -burst) + rate.Time(bytes))
}

// turn is how long one batch may take of the bandwidth that nobody has reserved, so that several requests get theirs within the hold.
const turn = longPoll / 20

// afford charges a batch to its subscriber's reservation, and gives as much of it as may be sent now. What
// goes beyond that, or has been sent before and is for a receiver that is behind, must fit the bandwidth
// that nobody has reserved. So a late receiver slows no other.
func (r *relay) afford(q *request, chunks []*pb.Chunk) []*pb.Chunk {
	now, t, spare := r.Env.Now(), q.subscriber, r.Pagoda.Bandwidth()-r.reserved
	switch {
	case t.id == "":
	case q.first+uint64(len(chunks)) > t.sent && !t.free.After(now):
		t.charge(now, t.demand, sizeOf(chunks...), longPoll)
	case spare >= t.demand/10 && !r.spare.free.After(now):
		chunks = r.batch(q.first, min(batchBytes(t.demand), int(spare/byterate.Rate(time.Second/turn))))
		r.spare.charge(now, spare, sizeOf(chunks...), turn)
	default:
		return nil
	}
	t.sent = max(t.sent, q.first+uint64(len(chunks)))
	return chunks
}
