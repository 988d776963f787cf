package checkpoint

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/rfc6962"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
)

// The Merkle trees are those of RFC 6962.

var ranges = compact.RangeFactory{Hash: rfc6962.DefaultHasher.HashChildren}

// nodes keeps the hashes of the whole subtrees that were met while a run of leaves was
// hashed. They are enough to prove any part of that run.
type nodes struct {
	// Those of one level are consecutive.
	levels []level
	// given came with the run, as its proof.
	given map[compact.NodeID][]byte
}

type level struct {
	first  uint64
	hashes []Hash
}

func (n *nodes) keep(id compact.NodeID, hash []byte) {
	for uint(len(n.levels)) <= id.Level {
		n.levels = append(n.levels, level{})
	}
	l := &n.levels[id.Level]
	if len(l.hashes) == 0 {
		l.first = id.Index
	}
	if id.Index == l.first+uint64(len(l.hashes)) {
		l.hashes = append(l.hashes, Hash(hash))
	} else {
		n.given[id] = hash
	}
}

// between returns the hashes of the fewest whole subtrees that hold the leaves from begin up to end.
func (n *nodes) between(begin, end uint64) (hashes [][]byte) {
	for _, id := range compact.RangeNodes(begin, end, nil) {
		hash, given := n.given[id]
		if !given {
			l := &n.levels[id.Level]
			hash = l.hashes[id.Index-l.first][:]
		}
		hashes = append(hashes, hash)
	}
	return hashes
}

// side takes the hashes that stand for the leaves from begin up to end.
func (n *nodes) side(begin, end uint64, hashes [][]byte) (*compact.Range, error) {
	ids := compact.RangeNodes(begin, end, nil)
	if len(hashes) != len(ids) || slices.ContainsFunc(hashes, func(hash []byte) bool { return len(hash) != sha256.Size }) {
		return nil, errors.New("the proof has the wrong number or size of hashes")
	}
	for i, id := range ids {
		n.given[id] = hashes[i]
	}
	return ranges.NewRange(begin, end, slices.Clone(hashes))
}

// hashRun returns the root of a tree of some size, given a run of its leaves and the hashes on either side.
func hashRun(size, first uint64, leaves []Leaf, left, right [][]byte) (Hash, *nodes, error) {
	n := &nodes{given: map[compact.NodeID][]byte{}}
	for width := len(leaves); width > 1; width /= 2 {
		n.levels = append(n.levels, level{hashes: make([]Hash, 0, width+2)})
	}
	run, leftErr := n.side(0, first, left)
	rest, rightErr := n.side(first+uint64(len(leaves)), size, right)
	err := cmp.Or(leftErr, rightErr)
	var encoded []byte
	for i := 0; err == nil && i < len(leaves); i++ {
		encoded = leaves[i].appendTo(encoded[:0])
		err = run.Append(rfc6962.DefaultHasher.HashLeaf(encoded), n.keep)
	}
	if err == nil {
		err = run.AppendRange(rest, n.keep)
	}
	if err != nil {
		return Hash{}, nil, err
	}
	return rootOf(run), n, nil
}

// rootOf takes a range that begins at 0.
func rootOf(run *compact.Range) Hash {
	if run.End() == 0 {
		return Hash(rfc6962.DefaultHasher.EmptyRoot())
	}
	root, _ := run.GetRootHash(nil) // fails only for another beginning
	return Hash(root)
}

// InputRoot is the root of the tree over the IDs of records, in their order. It takes a microsecond a record.
func InputRoot(records ledger.Set) Hash {
	run := ranges.NewEmptyRange(0)
	for record := range records.In(chordadapter.AllKeys()) {
		_ = run.Append(rfc6962.DefaultHasher.HashLeaf(record.Mark.ID[:]), nil) // fails only for a range made of wrong hashes
	}
	return rootOf(run)
}
