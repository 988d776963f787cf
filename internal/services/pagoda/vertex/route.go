package vertex

import (
	"crypto/sha256"
	"encoding/binary"
)

// Point is the paper's pair (c, r), each in units of 2^-32. It picks one vertex in every
// network. Short cuts join those vertices into a chain that ends at the root.
type Point struct{ C, R uint32 }

// PointOf hashes a name.
func PointOf(name string) Point {
	hash := sha256.Sum256([]byte(name))
	return Point{binary.BigEndian.Uint32(hash[:]), binary.BigEndian.Uint32(hash[4:])}
}

// At is the chain's vertex in one network. Each row gets an equal stretch of c. The paper
// rounds to the nearest row, which leaves the first and the last half as much.
func (p Point) At(dim int) Vertex {
	return Vertex{dim, int(uint64(p.C) * uint64(dim+1) >> 32), uint32(uint64(p.R) << dim >> 32)}
}

// Ascent is the way from a vertex to the root: the spreading stage, which meets a point's chain
// two networks up, and then the shuttle along that chain. A route between two vertices is the
// ascent of one and the reverse of the other's, joined where they meet.
type Ascent struct {
	Point
	// From is the network in which it began.
	From int
}

// Step gives the vertex after s, which is not the root. Peers move, so s may be off the way:
// the ascent then begins anew there.
func (a Ascent) Step(s Vertex) (Vertex, Ascent) {
	onChain := a.At(s.Dim)
	switch {
	case s.Dim == a.From-1 && s.Row > 0: // each row shifts one bit of the chain's column in
		bit := onChain.Column >> (s.Dim - s.Row) & 1
		return Vertex{s.Dim, s.Row - 1, s.Column>>1 | bit<<(s.Dim-1)}, a
	case s.Dim == a.From-1, s.Dim < a.From && s.Column == onChain.Column && s.Row > onChain.Row:
		return s.PrimaryParent(), a
	case s.Dim < a.From && s == onChain:
		return a.At(s.Dim - 1), a
	}
	return s.PrimaryParent(), Ascent{a.Point, s.Dim}
}
