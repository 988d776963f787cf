package epoch

import (
	"slices"

	"github.com/powerring/powerring/internal/solver/arith"
)

// Peers of protocol 1.0.0 seat every positive score, and their audits convict an announcer
// that does not. So a ring keeps to their rule for as long as it has one of them.

// seatRule is the one that all the peers of the latest survey know.
func (a *announcer) seatRule() arith.SeatRule {
	if !a.allKnowSeatRule {
		return arith.AnyPositive
	}
	return arith.RuleFor(len(a.anchors))
}

// seatsOutdated reports whether the served epoch has a power node that only the earlier rule seats.
func (e *Engine) seatsOutdated() bool {
	s := e.served.summary
	return len(e.anchors) == 0 && s.Charter == e.charter.Stamp && slices.ContainsFunc(s.Seats, func(score int64) bool {
		return arith.ShowsDistrust(score, s.Subjects, e.charter.Params.Alpha)
	})
}
