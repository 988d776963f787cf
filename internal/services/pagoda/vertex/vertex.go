// Package vertex is the geometry of the static Pagoda of Bhargava, Kothapalli, Riley,
// Scheideler and Thober: its vertices, edges and routes. It knows nothing of peers.
package vertex

import (
	"fmt"
	"slices"
)

// MaxDim leaves room for 800 million peers.
const MaxDim = 24

// Vertex is the one at (Row, Column) in the de Bruijn exchange network DXN(Dim), which has
// Dim+1 rows of 2^Dim columns. The zero value is the root.
type Vertex struct {
	Dim, Row int
	Column   uint32
}

// Root is the top of the Pagoda.
var Root Vertex

// Number is the form that a vertex has in messages.
func (v Vertex) Number() uint64 { return uint64(v.Dim)<<40 | uint64(v.Row)<<32 | uint64(v.Column) }

// FromNumber is the inverse of Number. It fails for a number that names no vertex.
func FromNumber(number uint64) (_ Vertex, ok bool) {
	v := Vertex{int(number >> 40), int(number >> 32 & 0xff), uint32(number)}
	return v, v.Dim <= MaxDim && v.Row <= v.Dim && v.Column>>v.Dim == 0
}

func (v Vertex) String() string {
	return fmt.Sprintf("DXN(%d) row %d column %d", v.Dim, v.Row, v.Column)
}

// Level counts the rows above this one.
func (v Vertex) Level() int { return v.Dim*(v.Dim+1)/2 + v.Row }

// PrimaryParent is the parent along a column or tree edge. Those edges form a spanning tree. The root has no parent.
func (v Vertex) PrimaryParent() Vertex {
	if v.Row > 0 {
		return Vertex{v.Dim, v.Row - 1, v.Column}
	}
	return Vertex{v.Dim - 1, v.Dim - 1, v.Column >> 1}
}

// PrimaryChildren are the children along column and tree edges.
func (v Vertex) PrimaryChildren() []Vertex {
	if v.Row < v.Dim {
		return []Vertex{{v.Dim, v.Row + 1, v.Column}}
	}
	return v.halves(0)
}

// halves are the two vertices, in a row of the next network, whose columns extend this one's.
func (v Vertex) halves(row int) []Vertex {
	if v.Dim == MaxDim {
		return nil
	}
	return []Vertex{{v.Dim + 1, row, v.Column << 1}, {v.Dim + 1, row, v.Column<<1 | 1}}
}

// shifts are the vertices of a row whose columns are this one's, or next to it in the de Bruijn graph.
func (v Vertex) shifts(row int) []Vertex {
	top := uint32(1) << v.Dim >> 1
	left := v.Column << 1 & (2*top - 1)
	right := v.Column >> 1
	var vertices []Vertex
	for _, column := range []uint32{v.Column, left, left | 1, right, right | top} {
		vertices = appendNew(vertices, Vertex{v.Dim, row, column})
	}
	return vertices
}

func appendNew(vertices []Vertex, more ...Vertex) []Vertex {
	for _, v := range more {
		if !slices.Contains(vertices, v) {
			vertices = append(vertices, v)
		}
	}
	return vertices
}

// Parents are the neighbours one level up, the primary parent first.
func (v Vertex) Parents() (parents []Vertex) {
	if v.Row > 0 {
		return v.shifts(v.Row - 1)
	}
	if v != Root {
		for _, beside := range v.shifts(0) {
			parents = appendNew(parents, beside.PrimaryParent())
		}
	}
	return parents
}

// Children are the neighbours one level down.
func (v Vertex) Children() (children []Vertex) {
	if v.Row < v.Dim {
		return v.shifts(v.Row + 1)
	}
	for _, child := range v.PrimaryChildren() {
		children = appendNew(children, child.shifts(0)...)
	}
	return children
}

// Shortcuts are the other neighbours, which lie in the networks above and below.
func (v Vertex) Shortcuts() (up, down []Vertex) {
	for _, row := range []int{v.Row - 1, v.Row} {
		if above := (Vertex{v.Dim - 1, row, v.Column >> 1}); row >= 0 && row < v.Dim && above != v.PrimaryParent() {
			up = append(up, above)
		}
	}
	if v != Root { // the root's short cuts to row 0 are its tree edges
		down = v.halves(v.Row)
	}
	return up, append(down, v.halves(v.Row+1)...)
}
