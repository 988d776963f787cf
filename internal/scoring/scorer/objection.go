package scorer

import (
	"bytes"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
)

// clockTolerance is the difference at which managers refuse a rating's time too.
const clockTolerance = 10 * time.Minute

// stance is what a scorer knows when a proposal comes.
type stance struct {
	scorers committee.Committee
	charter *charter.Charter
	now     time.Time
	full    chordadapter.Keys
	// A number must be above served and not be used. It may pass toExceed by two turns of
	// the seats, and by one more for each second in which proposals have been failing.
	served, toExceed uint64
	used             bool
	waited           time.Duration
}

// objection judges all of a proposal but its records.
func (s stance) objection(from peer.ID, h checkpoint.Header) pb.Objection {
	switch ahead := h.Time.Sub(s.now); {
	case s.scorers.Index(from) != s.scorers.Proposer(h.Epoch):
		return pb.Objection_OBJECTION_NOT_A_SCORER
	case h.Network != s.charter.Network || h.Charter != s.charter.Stamp || !bytes.Equal(h.Appointment, s.charter.Appointment):
		return pb.Objection_OBJECTION_CHARTER
	case h.Epoch <= s.served || s.used:
		return pb.Objection_OBJECTION_NUMBER_USED
	case h.Epoch > s.toExceed+uint64(2*len(s.scorers))+uint64(s.waited/time.Second):
		return pb.Objection_OBJECTION_NUMBER_JUMPS
	// Of two scorers, the one whose clock is behind may still propose. Otherwise one wrong clock would stop them.
	case ahead > clockTolerance || ahead < -clockTolerance && len(s.scorers) > 2:
		return pb.Objection_OBJECTION_TIME
	case !h.Lost.Intersect(s.full).Empty():
		return pb.Objection_OBJECTION_OMISSION
	}
	return pb.Objection_OBJECTION_NONE
}
