// Package byterate reads and writes rates such as 1MB/s.
package byterate

import (
	"math"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/powerring/powerring/internal/base/errkind"
)

// Rate is in bytes a second.
type Rate int64

// Min and Max bound every rate and bandwidth.
const (
	Min Rate = 1e3
	Max Rate = 1e12
)

// Parse takes a size, with or without "/s". It refuses Mb and the like, which others take for bits.
func Parse(text string) (Rate, error) { return ParseUpTo(text, Max) }

// ParseUpTo is Parse where only rates up to some limit are of use. It leaves that limit to
// the caller, and only names it as advice.
func ParseUpTo(text string, useful Rate) (Rate, error) {
	size := strings.TrimSuffix(strings.TrimSpace(text), "/s")
	bytes, err := humanize.ParseBytes(size)
	if err != nil || strings.HasSuffix(size, "b") || strings.Contains(size, ",") {
		return 0, errkind.Invalid("%.40q is not a rate in bytes a second: write it like 500kB/s or 1.5MB/s", text)
	}
	rate := Rate(min(bytes, math.MaxInt64))
	return rate, rate.check(useful)
}

// Check holds a rate to the bounds.
func (r Rate) Check() error { return r.check(Max) }

func (r Rate) check(useful Rate) error {
	if r < Min || r > Max {
		return errkind.Invalid("%s is out of range: use %s to %s", r, Min, useful)
	}
	return nil
}

// String rounds down, so that a limit which it names is itself within that limit.
func (r Rate) String() string {
	return strings.ReplaceAll(humanize.SIWithDigits(float64(r), 2, "B/s"), " ", "")
}

// Time is how long so many bytes take.
func (r Rate) Time(bytes int) time.Duration {
	return time.Duration(float64(bytes) / float64(r) * float64(time.Second))
}
