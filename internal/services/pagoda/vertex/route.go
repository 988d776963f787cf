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

// At is the chain's vertex in one network. Each row gets an equal range of c. The paper
// rounds to the nearest row, which gives the first and last rows only half as much.
func (p Point) At(dim int) Vertex {
	return Vertex{dim, int(uint64(p.C) * uint64(dim+1) >> 32), uint32(uint64(p.R) << dim >> 32)}
}

// Ascent is the path from a vertex to the root: the spreading stage, which meets a point's chain
// two networks up, and then the shuttle along that chain. A route between two vertices is the
// ascent of one and the reverse of the other's, joined where they meet.
type Ascent struct {
	Point
	// From is the dimension of the network in which it began.
	From int
}

// Step gives the vertex after v, which is not the root. Peers move, so v may be off the path:
// the ascent then begins anew there.
func (a Ascent) Step(v Vertex) (Vertex, Ascent) {
	onChain := a.At(v.Dim)
	switch {
	case v.Dim == a.From-1 && v.Row > 0: // each row shifts one bit of the chain's column in
		bit := onChain.Column >> (v.Dim - v.Row) & 1
		return Vertex{v.Dim, v.Row - 1, v.Column>>1 | bit<<(v.Dim-1)}, a
	case v.Dim == a.From-1, v.Dim < a.From && v.Column == onChain.Column && v.Row > onChain.Row:
		return v.PrimaryParent(), a
	case v.Dim < a.From && v == onChain:
		return a.At(v.Dim - 1), a
	}
	return v.PrimaryParent(), Ascent{a.Point, v.Dim}
}
