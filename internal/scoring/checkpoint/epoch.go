package checkpoint

import (
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/ledger"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/trust"
)

// HeadRanks is how many of the best subjects reach every peer, beside the power nodes.
// That makes the common query a local read.
const HeadRanks = 100

const (
	maxHeadLeaves = HeadRanks + 1000 // the most power nodes
	maxHints      = maxSigners
	maxHintBytes  = 8 << 10
)

// Epoch is what every peer knows of the epoch that it serves. It is immutable. The zero
// value is epoch 0, which ranks nobody.
type Epoch struct {
	Checkpoint
	// ID names the epoch in requests.
	ID uint64
	// Signed is nil for epoch 0, and for an epoch of the first release, which has no proofs.
	Signed *Signed
	// Leaves are the first HeadRanks subjects and then the other power nodes, by rank.
	// An epoch of the first release has only the former.
	Leaves     []Leaf
	PowerNodes int
	// Took is how long the scorers needed, and Hints are the encoded members at which they were. Neither is signed.
	Took  time.Duration
	Hints [][]byte
}

// NewEpoch takes the head that belongs to a checkpoint.
func NewEpoch(signed *Signed, head []Leaf, took time.Duration, hints [][]byte) *Epoch {
	e := &Epoch{Checkpoint: signed.Checkpoint, ID: signed.ID, Signed: signed, Leaves: head, Took: took, Hints: hints}
	for _, leaf := range head {
		if leaf.Power {
			e.PowerNodes++
		}
	}
	return e
}

// ParseBulletin verifies a bulletin's signatures and head.
func ParseBulletin(m *pb.Bulletin, network trust.NetworkID) (*Epoch, error) {
	signed, err := Parse(m.GetCheckpoint(), network)
	if err != nil {
		return nil, err
	}
	if len(m.Scorers) > maxHints || slices.ContainsFunc(m.Scorers, func(hint []byte) bool { return len(hint) > maxHintBytes }) {
		return nil, errors.New("the bulletin's list of scorers is too long")
	}
	head, err := decodeLeaves(m.Head, maxHeadLeaves)
	if err != nil || sha256.Sum256(m.Head) != signed.Head {
		return nil, ErrUnproven
	}
	return NewEpoch(signed, head, time.Duration(m.DurationMs)*time.Millisecond, m.Scorers), nil
}

// Bulletin is the form that ParseBulletin reads. It is nil for an epoch with no checkpoint.
func (e *Epoch) Bulletin() *pb.Bulletin {
	if e.Signed == nil {
		return nil
	}
	return &pb.Bulletin{Checkpoint: e.Signed.Message(), Head: encodeLeaves(e.Leaves), DurationMs: uint32(e.Took.Milliseconds()), Scorers: e.Hints}
}

// Vouch is how a member tells a client that it has the epoch. It is nil for epoch 0.
// Unlike the ID, its hash is too long for two checkpoints to share.
func (e *Epoch) Vouch() *pb.Vouched {
	switch {
	case e.Epoch == 0:
		return nil
	case e.Signed == nil:
		return &pb.Vouched{Epoch: e.Epoch}
	}
	var signers []byte
	for _, id := range slices.Sorted(slices.Values(e.Signed.Signers)) {
		signers = append(signers, id...)
	}
	hash := sha256.Sum256(e.Signed.body)
	return &pb.Vouched{Epoch: e.Epoch, Hash: hash[:], Signers: IDOf(sha256.Sum256(signers))}
}

// Find looks a subject up in the head. If known is false, only its managers can tell.
func (e *Epoch) Find(subject string) (leaf Leaf, found, known bool) {
	if i := slices.IndexFunc(e.Leaves, func(l Leaf) bool { return l.Subject == subject }); i >= 0 {
		return e.Leaves[i], true, true
	}
	return Leaf{}, false, uint64(len(e.Leaves)) == e.Subjects
}

// Scored reports whether some records are the epoch's input. It runs off the loop. The first
// release knew its input only by the sum of the records' IDs, which then stands in for the root.
func (e *Epoch) Scored(records ledger.Set) bool {
	if e.Signed == nil {
		return ledger.Digest(records.In(chordadapter.AllKeys())) == arith.SumOf(e.Input[:])
	}
	return InputRoot(records) == e.Input
}

// Describe gives the epoch as a ranking with no entries.
func (c Checkpoint) Describe() trust.Ranking {
	return trust.Ranking{
		Epoch: c.Epoch, Complete: c.Lost.Empty(), Digest: c.Digest.Digest(),
		Subjects: int(c.Subjects), Ratings: int(c.Ratings), Top: []trust.Entry{},
	}
}

// Entry gives a leaf as users see it.
func (o Outcome) Entry(leaf Leaf) trust.Entry {
	entry := trust.Entry{Rank: int(leaf.Rank), Subject: leaf.Subject, Power: leaf.Power}
	entry.Score, entry.Trust, entry.Approval = leaf.Figures(o.Total)
	return entry
}
