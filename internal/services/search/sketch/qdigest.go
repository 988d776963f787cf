package sketch

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// compression is the k of the digest properties.
	compression = 32
	// The paper bounds a sketch at 3k buckets, and real values stay within that. Contrived counts reach
	// 4k, because one heavy bucket gives the second property to its sibling and both its children.
	bucketsPerK = 4
	// A sketch approximates a newer one only if their ranks differ by at most count/rankErrorDivisor.
	rankErrorDivisor = 8

	leafDepth = 64
	// maxCount keeps a liar's counts from overflowing.
	maxCount = math.MaxUint32
)

// qDigest counts values in nodes of a binary tree over all floats, in their order. With
// m values, and a threshold of m/k, it has the two digest properties:
//
//  1. Only a leaf's bucket may count more than the threshold.
//  2. Except at the root, a bucket, its sibling and its parent together count more than the threshold.
type qDigest struct {
	compression uint64
	buckets     []bucket // by depth, then from left to right
}

type node struct {
	depth  int
	prefix uint64
}

func nodeAbove(value float64, depth int) node {
	key := math.Float64bits(value + 0) // without the sign of -0
	key ^= uint64(int64(key)>>63) | 1<<63
	return node{depth, key >> (leafDepth - depth)}
}

func (n node) parent() node  { return node{n.depth - 1, n.prefix >> 1} }
func (n node) sibling() node { return node{n.depth, n.prefix ^ 1} }

func (n node) compare(other node) int {
	return cmp.Or(cmp.Compare(n.depth, other.depth), cmp.Compare(n.prefix, other.prefix))
}

// bucket also keeps its least and greatest value. Most of the tree's 64 levels are far
// wider than any real set of values, and a count that rose there would match every range.
type bucket struct {
	node
	count           uint64
	least, greatest float64
}

func qDigestOf(value float64, compression uint64) qDigest {
	return qDigest{compression, []bucket{{nodeAbove(value, leafDepth), 1, value, value}}}
}

func (q qDigest) count() (total uint64) {
	for _, b := range q.buckets {
		total += b.count
	}
	return total
}

// levels is a sketch being compressed.
type levels [leafDepth + 1]map[node]bucket

func (l *levels) add(b bucket) {
	if l[b.depth] == nil {
		l[b.depth] = map[node]bucket{}
	}
	if there, ok := l[b.depth][b.node]; ok {
		b = bucket{b.node, b.count + there.count, min(b.least, there.least), max(b.greatest, there.greatest)}
	}
	l[b.depth][b.node] = b
}

// lift moves the buckets that break the second property up. Pairs of siblings are
// independent, so their order does not matter.
func (l *levels) lift(threshold uint64) (lifted bool) {
	for depth := leafDepth; depth > 0; depth-- {
		for n, b := range l[depth] {
			if b.count+l[depth][n.sibling()].count+l[depth-1][n.parent()].count <= threshold {
				delete(l[depth], n)
				b.node = n.parent()
				lifted = true
				l.add(b)
			}
		}
	}
	return lifted
}

func (q qDigest) Merge(other Sketch) Sketch {
	r := other.(qDigest)
	var l levels
	for _, b := range slices.Concat(q.buckets, r.buckets) {
		l.add(b)
	}
	// A bucket that rises may leave its children too light, so one pass is not enough.
	for lifted := true; lifted; {
		lifted = l.lift((q.count() + r.count()) / q.compression)
	}
	merged := qDigest{compression: q.compression}
	for _, level := range l {
		merged.buckets = slices.AppendSeq(merged.buckets, maps.Values(level))
	}
	slices.SortFunc(merged.buckets, func(a, b bucket) int { return a.compare(b.node) })
	return merged
}

// Estimate takes the values between a bucket's least and greatest to be evenly spread.
func (q qDigest) Estimate(lo, hi float64) (estimate float64) {
	for _, b := range q.buckets {
		hasLeast := lo <= b.least && b.least <= hi
		hasGreatest := lo <= b.greatest && b.greatest <= hi
		switch {
		case lo > hi:
		case hasLeast && hasGreatest:
			estimate += float64(b.count)
		case hasLeast || hasGreatest:
			estimate++
			fallthrough
		default:
			estimate += float64(b.count-min(b.count, 2)) * overlap(b.least, b.greatest, lo, hi)
		}
	}
	return estimate
}

// admits reports whether every range that meets from..to has an estimate above 0.
func (q qDigest) admits(from, to float64) bool {
	return slices.ContainsFunc(q.buckets, func(b bucket) bool {
		return b.count > 2 && b.least <= from && to <= b.greatest || from == to && (from == b.least || from == b.greatest)
	})
}

// Approximates ignores small differences of count. Exact counts would carry every change to the root.
func (q qDigest) Approximates(newer Sketch) bool {
	r := newer.(qDigest)
	for _, b := range r.buckets {
		if !q.admits(b.least, b.least) || !q.admits(b.greatest, b.greatest) || b.count > 2 && !q.admits(b.least, b.greatest) {
			return false
		}
	}
	tolerance := float64(r.count()) / rankErrorDivisor
	return !slices.ContainsFunc(slices.Concat(q.buckets, r.buckets), func(b bucket) bool {
		return math.Abs(q.Estimate(math.Inf(-1), b.greatest)-r.Estimate(math.Inf(-1), b.greatest)) > tolerance
	})
}

func (q qDigest) Encode() []byte {
	message := &pb.QDigest{}
	for _, b := range q.buckets {
		message.Depths = append(message.Depths, uint32(b.depth))
		message.Counts = append(message.Counts, uint32(min(b.count, maxCount)))
		message.Least = append(message.Least, b.least)
		message.Greatest = append(message.Greatest, b.greatest)
	}
	return wire.Encode(message)
}

func decodeQDigest(data []byte, compression uint64) (Sketch, error) {
	message, err := wire.Decode[pb.QDigest](data)
	n := len(message.GetDepths())
	if err != nil || uint64(n) > bucketsPerK*compression || len(message.Counts) != n || len(message.Least) != n || len(message.Greatest) != n {
		return nil, errMalformed
	}
	q := qDigest{compression: compression}
	for i, depth := range message.Depths {
		if depth > leafDepth {
			return nil, errMalformed
		}
		b := bucket{nodeAbove(message.Least[i], int(depth)), uint64(message.Counts[i]), message.Least[i], message.Greatest[i]}
		if b.count == 0 || !finite(b.least) || !finite(b.greatest) || b.least > b.greatest || b.node != nodeAbove(b.greatest, b.depth) {
			return nil, errMalformed
		}
		q.buckets = append(q.buckets, b)
	}
	return q, nil
}
