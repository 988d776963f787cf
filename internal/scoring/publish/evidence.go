package publish

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	evidenceTopic = "powerring/evidence"
	// blameLifetime is for how long a scorer stays named after its last false signature.
	blameLifetime = time.Hour
	// evidenceSpacing paces the broadcasts about one scorer.
	evidenceSpacing = time.Minute
	maxCulprits     = 16
)

// Culprit is a scorer that has signed something other than a published checkpoint.
type Culprit struct {
	ID    peer.ID
	Epoch uint64
	// Twice is set if it also signed the published one. Otherwise it got other results from the same input.
	Twice bool

	named time.Time
	// majority signed the published checkpoint.
	majority []peer.ID
}

// Cause says what the scorer has done.
func (c Culprit) Cause() string {
	if c.Twice {
		return fmt.Sprintf("it signed two different checkpoints for epoch %d", c.Epoch)
	}
	return fmt.Sprintf("it signed other results for epoch %d than the majority got from the same ratings", c.Epoch)
}

// Culprits lists the scorers against which this peer has lately seen evidence.
func (p *Publisher) Culprits() []Culprit {
	p.culprits = slices.DeleteFunc(p.culprits, func(c Culprit) bool { return p.env.Now().Sub(c.named) > blameLifetime })
	return p.culprits
}

// Discredit clears the scorers whose only fault is to have disagreed with one of some peers.
func (p *Publisher) Discredit(untrusted func(peer.ID) bool) {
	p.culprits = slices.DeleteFunc(p.culprits, func(c Culprit) bool { return !c.Twice && slices.ContainsFunc(c.majority, untrusted) })
}

// Accuse compares a signed checkpoint with the published one of its number. If they
// contradict each other, it shows both to every peer.
func (p *Publisher) Accuse(other *checkpoint.Signed) {
	for _, e := range p.results.Recent() {
		if e.Signed != nil && p.blame(e.Signed, other, true) {
			evidence := wire.Encode(&pb.Evidence{Served: e.Signed.Message(), Other: other.Message()})
			// The pause lets the published checkpoint arrive first. Two checkpoints always fit a broadcast.
			p.env.After(p.ring.Patience(), func() { _ = p.ring.Broadcast(evidenceTopic, evidence) })
		}
	}
}

func (p *Publisher) handleEvidence(payload []byte) {
	evidence, err := wire.Decode[pb.Evidence](payload)
	if err != nil {
		return
	}
	served, servedErr := checkpoint.Parse(evidence.Served, p.network)
	other, otherErr := checkpoint.Parse(evidence.Other, p.network)
	if servedErr == nil && otherErr == nil {
		known := p.results.Epoch(served.ID)
		p.blame(served, other, known != nil && known.Signed != nil && known.Signed.Same(served) || p.scorers.Known().Majority(served.Signers))
	}
}

// blame reports whether it has named a scorer anew. Unless the first checkpoint is known to be
// right, only a signature on both proves anything.
func (p *Publisher) blame(first, other *checkpoint.Signed, right bool) (news bool) {
	for _, id := range first.Contradictors(other) {
		twice := slices.Contains(first.Signers, id)
		// Any key can add its signature to a checkpoint, so that does not show a scorer.
		scorer := p.scorers.Known().Has(id)
		i := slices.IndexFunc(p.Culprits(), func(c Culprit) bool { return c.ID == id })
		if !scorer || !twice && !right || i >= 0 && p.env.Now().Sub(p.culprits[i].named) < evidenceSpacing {
			continue
		}
		if i >= 0 {
			p.culprits = slices.Delete(p.culprits, i, i+1)
		}
		p.culprits = append(p.culprits[max(len(p.culprits)+1-maxCulprits, 0):], Culprit{id, first.Epoch, twice, p.env.Now(), first.Signers})
		p.refused.Count(refusal.EpochMessages, id)
		news = true
	}
	return news
}
