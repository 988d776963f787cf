package ledger

import (
	"time"

	"github.com/powerring/powerring/internal/fault"
)

// MaxPerRater is how many ratings one rater may have.
const MaxPerRater = 1_000_000

// maxAhead bounds for how long a rating from a wrong clock can outrank new ones.
const maxAhead = 10 * time.Minute

// CheckTime refuses a rating's time if it is too far in the future.
func CheckTime(t, now time.Time) error {
	if t.Sub(now) > maxAhead {
		return fault.Invalid("time %s is more than 10 minutes ahead: check the time's unit and zone, and this machine's clock", t.UTC().Format(time.RFC3339))
	}
	return nil
}
