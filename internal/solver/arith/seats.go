package arith

import "slices"

// SeatRule says which of an election's best subjects take their seats.
type SeatRule int

const (
	// AnyPositive seats every subject with a score above 0.
	AnyPositive SeatRule = iota
	// NoneDistrusted also leaves out those with more distrust than praise.
	NoneDistrusted
)

// RuleFor gives the rule of an election with so many anchors. An anchor keeps its seat however
// distrusted it is. The other subjects then have no seed, so a positive score already shows more praise.
func RuleFor(anchors int) SeatRule {
	if anchors > 0 {
		return AnyPositive
	}
	return NoneDistrusted
}

// Seats reports whether a subject takes its seat.
func (rule SeatRule) Seats(r Result) bool {
	return r.Score() > 0 && (rule == AnyPositive || r.Distrust <= r.Praise)
}

// Elect keeps those of an election's best that take their seats. No later subject moves
// up: among equal seeds, the distrusted ones rank after all the others.
func (rule SeatRule) Elect(best []Result) []Result {
	return slices.DeleteFunc(best, func(r Result) bool { return !rule.Seats(r) })
}
