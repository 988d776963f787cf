package node

import (
	"time"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
)

// Managers order ratings by time and then by value, since they must agree without knowing
// which came first. So where the later submission should win, its rating is signed again
// with a time that beats the winner's. That is a restamp.

// shouldWin reports whether a rating ought to replace the one that it lost to. Given
// is the time with which it was submitted, which may be zero.
func shouldWin(o replica.Outranked, given, now time.Time) bool {
	future := ledger.IsAhead(o.Winner, now)
	switch {
	case future && !o.Confirmed:
		return false // one manager must not be able to pick any time for this peer to sign
	case future && o.Ahead:
		return true // the winner's time is wrong, and says nothing of which is newer
	}
	return given.IsZero() || isTie(given, o.Winner)
}

// tieRoom is how far restamps may move any time. It ends well before the next whole
// microsecond, so that a rating which really is later, and its restamps, can be told apart.
const tieRoom = 500 * time.Nanosecond

// isRound reports whether a time is in whole milliseconds, as dates are. Ties recur at
// such times, so their restamps may also use the second half of each microsecond that follows.
func isRound(t time.Time) bool { return t.Nanosecond()%int(time.Millisecond) == 0 }

// isTie reports whether a winner's time is the given one, or one that restamps have made of it.
func isTie(given, winner time.Time) bool {
	added := winner.Sub(given)
	return added < tieRoom || isRound(given) && added < time.Millisecond && added%time.Microsecond >= tieRoom
}

// restamp returns the time to try next. A rating that was given a time tries the winner's
// first, where an equal or a higher value needs no later one. A repeated import thus adds nothing.
func restamp(o replica.Outranked, given time.Time) time.Time {
	next := o.Winner.Add(time.Nanosecond)
	switch {
	case given.IsZero():
		return next
	case o.Winner.After(o.Time):
		return o.Winner
	case isRound(given) && next.Sub(given)%time.Microsecond == 0:
		return next.Add(tieRoom)
	}
	return next
}
