package node

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/trust"
)

// lower gives the time at which a lower value replaces the winner.
func lower(given, winner time.Time) time.Time {
	return restamp(replica.Outranked{Rating: trust.Rating{Time: winner}, Winner: winner}, given)
}

// The limits are those of docs/ratings.md.
func TestHowOftenARatingCanBeLoweredAtOneTime(t *testing.T) {
	for nanosecond, limit := range map[int64]int{0: 500_500, 7_000_000: 500_500, 7_000: 500, 999_999_999: 500} {
		given := time.Unix(1_738_281_600, nanosecond)
		times := 0
		for winner := given; isTie(given, winner); winner = lower(given, winner) {
			times++
		}
		require.Equal(t, limit, times, "at %s", given)
	}
}

func TestNoRestampOfALaterMicrosecondIsTakenForATie(t *testing.T) {
	date := time.Unix(1_738_281_600, 0)
	for _, later := range []time.Duration{time.Microsecond, 999 * time.Microsecond, time.Millisecond} {
		given := date.Add(later)
		winner := given
		for range 500 {
			require.False(t, isTie(date, winner), "%s is newer", winner)
			winner = lower(given, winner)
		}
	}
}
