// Package vertex is the geometry of the static Pagoda of Bhargava, Kothapalli, Riley,
// Scheideler and Thober: its positions, edges and routes. It knows nothing of peers.
package vertex

import (
	"fmt"
	"slices"
)

// MaxDim leaves room for 800 million peers.
const MaxDim = 24

// Vertex is the node (Row, Column) of the de Bruijn exchange network DXN(Dim), which has
// Dim+1 rows of 2^Dim columns. The zero value is the root.
type Vertex struct {
	Dim, Row int
	Column   uint32
}

// Root is the top of the Pagoda.
var Root Vertex

// Number is the form in which a vertex travels.
func (s Vertex) Number() uint64 { return uint64(s.Dim)<<40 | uint64(s.Row)<<32 | uint64(s.Column) }

// FromNumber is the inverse of Number. It fails for a number that is no vertex's.
func FromNumber(number uint64) (_ Vertex, ok bool) {
	s := Vertex{int(number >> 40), int(number >> 32 & 0xff), uint32(number)}
	return s, s.Dim <= MaxDim && s.Row <= s.Dim && s.Column>>s.Dim == 0
}

func (s Vertex) String() string {
	return fmt.Sprintf("DXN(%d) row %d column %d", s.Dim, s.Row, s.Column)
}

// Level counts the rows above this one.
func (s Vertex) Level() int { return s.Dim*(s.Dim+1)/2 + s.Row }

// PrimaryParent is the parent along a column or tree edge. The root has none.
func (s Vertex) PrimaryParent() Vertex {
	if s.Row > 0 {
		return Vertex{s.Dim, s.Row - 1, s.Column}
	}
	return Vertex{s.Dim - 1, s.Dim - 1, s.Column >> 1}
}

// PrimaryChildren are the children along column and tree edges.
func (s Vertex) PrimaryChildren() []Vertex {
	if s.Row < s.Dim {
		return []Vertex{{s.Dim, s.Row + 1, s.Column}}
	}
	return s.halves(0)
}

// halves are the two vertices of a row in the next network whose columns extend this one's.
func (s Vertex) halves(row int) []Vertex {
	if s.Dim == MaxDim {
		return nil
	}
	return []Vertex{{s.Dim + 1, row, s.Column << 1}, {s.Dim + 1, row, s.Column<<1 | 1}}
}

// shifts are the vertices of a row whose columns are this one's, or next to it in the de Bruijn graph.
func (s Vertex) shifts(row int) []Vertex {
	top := uint32(1) << s.Dim >> 1
	left, right := s.Column<<1&(2*top-1), s.Column>>1
	var vertices []Vertex
	for _, column := range []uint32{s.Column, left, left | 1, right, right | top} {
		vertices = with(vertices, Vertex{s.Dim, row, column})
	}
	return vertices
}

func with(vertices []Vertex, more ...Vertex) []Vertex {
	for _, s := range more {
		if !slices.Contains(vertices, s) {
			vertices = append(vertices, s)
		}
	}
	return vertices
}

// Parents are the neighbours one level up, the guardian first.
func (s Vertex) Parents() (parents []Vertex) {
	if s.Row > 0 {
		return s.shifts(s.Row - 1)
	}
	if s != Root {
		for _, beside := range s.shifts(0) {
			parents = with(parents, beside.PrimaryParent())
		}
	}
	return parents
}

// Children are the neighbours one level down.
func (s Vertex) Children() (children []Vertex) {
	if s.Row < s.Dim {
		return s.shifts(s.Row + 1)
	}
	for _, child := range s.PrimaryChildren() {
		children = with(children, child.shifts(0)...)
	}
	return children
}

// Shortcuts are the other neighbours, which lie in the networks above and below.
func (s Vertex) Shortcuts() (up, down []Vertex) {
	for _, row := range []int{s.Row - 1, s.Row} {
		if above := (Vertex{s.Dim - 1, row, s.Column >> 1}); row >= 0 && row < s.Dim && above != s.PrimaryParent() {
			up = append(up, above)
		}
	}
	if s != Root { // whose short cuts to the next row are its tree edges
		down = s.halves(s.Row)
	}
	return up, append(down, s.halves(s.Row+1)...)
}
