package proof

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/prose"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

// maxClockAhead is how far the scorers' clocks may be ahead of the verifier's.
const maxClockAhead = 10 * time.Minute

// Policy says which proofs to believe. Take none of it from whoever gives you the proof.
type Policy struct {
	// Network is required.
	Network trust.NetworkID
	// Scorers, if there are any, are peers of which more than half must have signed. They are required where
	// the charter names none. Where it does, a majority of those that it names must have signed as well.
	//
	// An appointment does not expire: scorers that the founder has replaced can still sign under the old
	// one, with any date. List the present scorers here to shut them out.
	Scorers []peer.ID
	// MaxAge, unless it is 0, is how old the epoch may be. A network with no new ratings publishes no new epoch.
	MaxAge time.Duration
	// Now is the time from which the age is counted. The zero value is the present.
	Now time.Time
}

// charterVersion is the upper half of the charter's stamp.
func charterVersion(h checkpoint.Header) uint32 { return uint32(h.Charter >> 32) }

func (p Policy) checkSigners(signed *checkpoint.Signed) error {
	believed := slices.Compact(slices.Sorted(slices.Values(p.Scorers)))
	switch {
	case len(believed) > 0 && !checkpoint.Majority(believed, signed.Signers):
		return fmt.Errorf("the proof is signed by %s, and needs more than half of the scorers that you gave: "+
			"compare those with what `powerring status` lists on a peer that you trust. If the scorers have changed "+
			"since this epoch, ask for a proof again after the next rating", prose.List(signed.Signers))
	case len(signed.Appointment) > 0:
		return checkAppointment(signed)
	case len(believed) == 0:
		return fmt.Errorf("the proof is signed by %s, but its charter names no scorers, so anyone could have made it: "+
			"say whom to believe with --scorer, once for each scorer that `powerring status` lists on a peer that you trust", prose.List(signed.Signers))
	}
	return nil
}

func checkAppointment(signed *checkpoint.Signed) error {
	version, appointed, err := charter.ParseAppointment(signed.Appointment, signed.Network)
	switch {
	case err != nil:
		return fmt.Errorf("the proof is not valid (%w): do not rely on it", err)
	case version != charterVersion(signed.Header):
		return fmt.Errorf("the proof is of version %d of the charter, but its scorers were appointed in version %d: do not rely on it",
			charterVersion(signed.Header), version)
	case !checkpoint.Majority(appointed, signed.Signers):
		return fmt.Errorf("the proof is signed by %s, and needs more than half of the scorers that the founder named, who are %s: do not rely on it",
			prose.List(signed.Signers), prose.List(appointed))
	}
	return nil
}

func (p Policy) checkAge(h checkpoint.Header) error {
	now := p.Now
	if now.IsZero() {
		now = time.Now()
	}
	switch age := now.Sub(h.Time); {
	case p.MaxAge == 0:
	case age > p.MaxAge:
		return fmt.Errorf("epoch %d is %s old, and the limit is %s: get a newer proof, or allow more, since a network with no new ratings publishes no new epoch",
			h.Epoch, age.Round(time.Millisecond), p.MaxAge)
	case age < -maxClockAhead:
		return fmt.Errorf("epoch %d is dated %s, which is in the future, so its age is unknown: check this machine's clock", h.Epoch, h.Time.Format(time.RFC3339))
	}
	return nil
}
