package multicast

import (
	"time"

	"github.com/powerring/powerring/internal/base/byterate"
)

// pacer holds bytes to a rate.
type pacer struct {
	// free is when the rate allows more.
	free time.Time
}

// charge lets one that has been idle get ahead by up to burst.
func (p *pacer) charge(now time.Time, rate byterate.Rate, bytes int, burst time.Duration) {
	p.free = now.Add(max(p.delay(now), -burst) + rate.Time(bytes))
}

func (p *pacer) delay(now time.Time) time.Duration { return p.free.Sub(now) }
