package multicast

import (
	"math"
	"time"

	"golang.org/x/time/rate"

	"github.com/powerring/powerring/internal/base/byterate"
)

// pacer holds bytes to a rate. A batch is sent whole and paid for afterwards, so the next one
// waits. A token is a nanosecond of sending, which lets the rate differ from one batch to the next.
// The zero value has been idle for long.
type pacer struct{ limiter *rate.Limiter }

// charge pays for bytes that are sent now. A pacer that has been idle may get ahead of the
// rate by burst, which must be the same in every call.
func (p *pacer) charge(now time.Time, speed byterate.Rate, bytes int, burst time.Duration) {
	if p.limiter == nil {
		p.limiter = rate.NewLimiter(rate.Limit(time.Second), int(burst))
	}
	// A limiter refuses to reserve more than its burst at once.
	for cost := speed.Time(bytes); cost > 0; cost -= burst {
		p.limiter.ReserveN(now, int(min(cost, burst)))
	}
}

// delay is how long the next batch must wait.
func (p *pacer) delay(now time.Time) time.Duration {
	if p.limiter == nil {
		return 0
	}
	return max(time.Duration(math.Round(-p.limiter.TokensAt(now))), 0)
}
