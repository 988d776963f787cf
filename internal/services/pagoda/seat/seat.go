// Package seat is the geometry of the static Pagoda of Bhargava, Kothapalli, Riley,
// Scheideler and Thober: its positions, edges and routes. It knows nothing of peers.
package seat

import (
	"fmt"
	"slices"
)

// MaxDim leaves room for 800 million peers.
const MaxDim = 24

// Seat is the node (Row, Column) of the de Bruijn exchange network DXN(Dim), which has
// Dim+1 rows of 2^Dim columns. The zero value is the root.
type Seat struct {
	Dim, Row int
	Column   uint32
}

// Root is the top of the Pagoda.
var Root Seat

// Number is the form in which a seat travels.
func (s Seat) Number() uint64 { return uint64(s.Dim)<<40 | uint64(s.Row)<<32 | uint64(s.Column) }

// Of is the inverse of Number. It fails for a number that is no seat's.
func Of(number uint64) (_ Seat, ok bool) {
	s := Seat{int(number >> 40), int(number >> 32 & 0xff), uint32(number)}
	return s, s.Dim <= MaxDim && s.Row <= s.Dim && s.Column>>s.Dim == 0
}

func (s Seat) String() string { return fmt.Sprintf("DXN(%d) row %d column %d", s.Dim, s.Row, s.Column) }

// Level counts the rows above this one.
func (s Seat) Level() int { return s.Dim*(s.Dim+1)/2 + s.Row }

// Guardian is the parent along a column or tree edge. The root has none.
func (s Seat) Guardian() Seat {
	if s.Row > 0 {
		return Seat{s.Dim, s.Row - 1, s.Column}
	}
	return Seat{s.Dim - 1, s.Dim - 1, s.Column >> 1}
}

// Wards are the children along column and tree edges.
func (s Seat) Wards() []Seat {
	if s.Row < s.Dim {
		return []Seat{{s.Dim, s.Row + 1, s.Column}}
	}
	return s.halves(0)
}

// halves are the two seats of a row in the next network whose columns extend this one's.
func (s Seat) halves(row int) []Seat {
	if s.Dim == MaxDim {
		return nil
	}
	return []Seat{{s.Dim + 1, row, s.Column << 1}, {s.Dim + 1, row, s.Column<<1 | 1}}
}

// shifts are the seats of a row whose columns are this one's, or next to it in the de Bruijn graph.
func (s Seat) shifts(row int) []Seat {
	top := uint32(1) << s.Dim >> 1
	left, right := s.Column<<1&(2*top-1), s.Column>>1
	var seats []Seat
	for _, column := range []uint32{s.Column, left, left | 1, right, right | top} {
		seats = with(seats, Seat{s.Dim, row, column})
	}
	return seats
}

func with(seats []Seat, more ...Seat) []Seat {
	for _, s := range more {
		if !slices.Contains(seats, s) {
			seats = append(seats, s)
		}
	}
	return seats
}

// Parents are the neighbours one level up, the guardian first.
func (s Seat) Parents() (parents []Seat) {
	if s.Row > 0 {
		return s.shifts(s.Row - 1)
	}
	if s != Root {
		for _, beside := range s.shifts(0) {
			parents = with(parents, beside.Guardian())
		}
	}
	return parents
}

// Children are the neighbours one level down.
func (s Seat) Children() (children []Seat) {
	if s.Row < s.Dim {
		return s.shifts(s.Row + 1)
	}
	for _, ward := range s.Wards() {
		children = with(children, ward.shifts(0)...)
	}
	return children
}

// Shortcuts are the other neighbours, which lie in the networks above and below.
func (s Seat) Shortcuts() (up, down []Seat) {
	for _, row := range []int{s.Row - 1, s.Row} {
		if above := (Seat{s.Dim - 1, row, s.Column >> 1}); row >= 0 && row < s.Dim && above != s.Guardian() {
			up = append(up, above)
		}
	}
	if s != Root { // whose short cuts to the next row are its tree edges
		down = s.halves(s.Row)
	}
	return up, append(down, s.halves(s.Row+1)...)
}
