package arith

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"strings"
)

// Result is a subject's figures at the end of a walk.
type Result struct {
	Subject  string
	Value    uint64
	Praise   uint64
	Distrust uint64
}

// Score is the subject's score times the walk's total value.
func (r Result) Score() int64 { return int64(r.Value) - int64(r.Distrust) }

// Compare orders results by rank: by falling score, then by name.
func Compare(a, b Result) int {
	if c := cmp.Compare(b.Score(), a.Score()); c != 0 {
		return c
	}
	return strings.Compare(a.Subject, b.Subject)
}

// Figures scales a result by the sum of all subjects' values. The approval is
// nil for a subject that nobody with any trust has rated.
func (r Result) Figures(total uint64) (score, trust float64, approval *float64) {
	if r.Praise > 0 || r.Distrust > 0 {
		share := float64(r.Praise) / (float64(r.Praise) + float64(r.Distrust))
		approval = &share
	}
	scale := float64(max(total, 1))
	return float64(r.Score()) / scale, float64(r.Value) / scale, approval
}

// Hash is the result's term in a ranking's digest.
func (r Result) Hash() Sum {
	buf := make([]byte, 0, 128)
	buf = binary.BigEndian.AppendUint64(buf, r.Value)
	buf = binary.BigEndian.AppendUint64(buf, r.Praise)
	buf = binary.BigEndian.AppendUint64(buf, r.Distrust)
	hash := sha256.Sum256(append(buf, r.Subject...))
	return SumOf(hash[:])
}
