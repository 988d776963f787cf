package scorer

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
)

// stage is where a scorer stands with one proposal.
//
//	sealing → solving → solved → signed
//
// Any stage can end. A proposer stays solved until another scorer has signed, so
// that a proposal which nobody takes does not use up its number.
type stage int

const (
	sealing stage = iota
	solving
	solved
	signed
	ended
)

// String gives the words of a peer's status.
func (s stage) String() string {
	return [...]string{"sealing", "scoring", "publishing", "publishing", ""}[s]
}

// round is a scorer's work on one proposal.
type round struct {
	proposer peer.ID
	began    time.Time
	stage    stage

	header checkpoint.Header // empty while this scorer seals a proposal of its own
	input  input             // from solving on
	// firstOmitted is the serial number of the first arrival that the input lacked.
	firstOmitted uint64
	solution     *solution          // from solved on
	vote         *checkpoint.Signed // from signed on
	publishing   bool
}

// Each transition reports whether it took place. It does not if the round has ended meanwhile.

func (r *round) seal(header checkpoint.Header, in input, firstOmitted uint64) bool {
	if r.stage != sealing {
		return false
	}
	r.stage = solving
	r.header = header
	r.input = in
	r.firstOmitted = firstOmitted
	return true
}

func (r *round) solve(s *solution) bool {
	if r.stage != solving {
		return false
	}
	r.stage = solved
	r.solution = s
	return true
}

func (r *round) sign(vote *checkpoint.Signed) bool {
	if r.stage != solved {
		return false
	}
	r.stage = signed
	r.vote = vote
	return true
}

func (r *round) end() {
	r.stage = ended
	r.solution = nil
}

// roundsPerProposer leaves a slow scorer's signature time to count after its proposer has tried again.
const roundsPerProposer = 2

// rounds are those that have not ended, the oldest first.
type rounds struct {
	all []*round
	// dropped has the headers and omissions of those that this scorer has signed and then given up.
	// Their checkpoints could still be published.
	dropped []signedRound
}

type signedRound struct{ epoch, firstOmitted uint64 }

func (rs *rounds) open() []*round {
	rs.all = slices.DeleteFunc(rs.all, func(r *round) bool { return r.stage == ended })
	return rs.all
}

// begin ends the proposer's rounds that this one makes needless.
func (rs *rounds) begin(proposer peer.ID, now time.Time) *round {
	kept := 1
	for _, r := range slices.Backward(rs.open()) {
		switch {
		case r.proposer != proposer:
		case r.stage == sealing || kept == roundsPerProposer:
			rs.drop(r)
		default:
			kept++
		}
	}
	r := &round{proposer: proposer, began: now}
	rs.all = append(rs.all, r)
	return r
}

func (rs *rounds) drop(r *round) {
	if r.stage == signed {
		rs.dropped = append(rs.dropped, signedRound{r.header.Epoch, r.firstOmitted})
	}
	if d := rs.dropped; len(d) > maxUnpublished { // one entry then stands for the worse of two
		d[1] = signedRound{max(d[0].epoch, d[1].epoch), min(d[0].firstOmitted, d[1].firstOmitted)}
		rs.dropped = d[1:]
	}
	r.end()
}

func (rs *rounds) endAll() {
	for _, r := range rs.open() {
		rs.drop(r)
	}
}

// endUpTo follows each served epoch.
func (rs *rounds) endUpTo(epoch uint64) {
	for _, r := range rs.open() {
		if r.header.Epoch <= epoch {
			r.end()
		}
	}
	rs.dropped = slices.DeleteFunc(rs.dropped, func(r signedRound) bool { return r.epoch <= epoch })
}

// find returns the first round that matches, or nil.
func (rs *rounds) find(match func(*round) bool) *round {
	if i := slices.IndexFunc(rs.open(), match); i >= 0 {
		return rs.all[i]
	}
	return nil
}

// latest returns nil if none is open.
func (rs *rounds) latest() *round {
	if open := rs.open(); len(open) > 0 {
		return open[len(open)-1]
	}
	return nil
}

// threat returns the highest number of a checkpoint that this scorer has signed, that could still replace
// the served one, and that lacks one of the arrivals up to a serial number. It is 0 if there is none.
func (rs *rounds) threat(serial uint64) (epoch uint64) {
	for _, r := range rs.open() {
		if r.stage != sealing && r.firstOmitted <= serial {
			epoch = max(epoch, r.header.Epoch)
		}
	}
	for _, r := range rs.dropped {
		if r.firstOmitted <= serial {
			epoch = max(epoch, r.epoch)
		}
	}
	return epoch
}
