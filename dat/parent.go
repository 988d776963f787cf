package dat

import (
	"math/bits"
	"slices"

	"github.com/powerring/powerring/chordadapter"
)

// route is the way up one tree.
type route struct {
	root       chordadapter.Member
	basic      bool
	noFailover bool
}

// maxLevel is the highest finger level that a link's owner may use.
//
// Where gaps are uneven, three peers in a row can share a finger, which would
// then have five children or more. The first of them reports to its successor
// instead. That one's arc is short, so it has few children of its own.
func (r route) maxLevel(link chordadapter.Link) int {
	if r.basic {
		return 63
	}
	distance := r.root.Position - link.From.Position
	shortOfRoot := bits.Len64(uint64(distance) >> 1)
	level := min(fingerLimit(distance, link.Gap), shortOfRoot)
	if link.Crowded>>level&1 != 0 {
		return 0
	}
	return level
}

// fingerLimit is the paper's g(x) = ⌈log2((x + 2·gap) / 3)⌉.
func fingerLimit(distance, gap chordadapter.Key) int {
	high, low := bits.Mul64(uint64(gap), 2)
	low, carry := bits.Add64(low, uint64(distance), 0)
	third, rest := bits.Div64(high+carry, low, 3)
	if rest == 0 && third > 0 {
		third--
	}
	return bits.Len64(third)
}

// climbs reports whether a link is its owner's edge in the tree: the farthest
// finger that is allowed and does not pass the root. Both ends of a link
// evaluate this, which is how a parent knows its children.
func (r route) climbs(link chordadapter.Link) bool {
	from := link.From.Position
	distance, reach, next := r.root.Position-from, link.To.Position-from, link.Next-from
	limit := r.maxLevel(link)
	nextLevel := bits.Len64(uint64(reach))
	return reach <= distance && link.Level <= limit && (next == 0 || next > distance || nextLevel > limit)
}

// parents lists whom to report to, in order: the parent, then its stand-ins
// farther toward the root, then nearer ones. Every one of them is closer to the
// root, so reports cannot circle.
func (r route) parents(ring *chordadapter.Ring) []chordadapter.Member {
	self, parent := ring.Self().Position, slices.IndexFunc(ring.Fingers(), r.climbs)
	if r.noFailover && parent >= 0 {
		return []chordadapter.Member{ring.Fingers()[parent].To}
	}
	if r.noFailover {
		return []chordadapter.Member{r.root}
	}
	candidates := slices.DeleteFunc(ring.Links(), func(m chordadapter.Member) bool {
		return m.Position-self > r.root.Position-self
	})
	if parent >= 0 {
		reach := ring.Fingers()[parent].To.Position - self
		nearer := 0
		for nearer < len(candidates) && candidates[nearer].Position-self < reach {
			nearer++
		}
		slices.Reverse(candidates[:nearer])
		candidates = slices.Concat(candidates[nearer:], candidates[:nearer])
	}
	return append(candidates[:min(len(candidates), maxStandIns)], r.root)
}

// Parent returns the peer to which this one now reports in the balanced tree of a root.
// The root itself has none.
func (t *Trees) Parent(root chordadapter.Member) (parent chordadapter.Member, ok bool) {
	if root.ID == t.ring.Self().ID {
		return chordadapter.Member{}, false
	}
	return route{root: root}.parents(t.ring)[0], true
}

// children lists the live peers whose parent this one is.
func (r route) children(ring *chordadapter.Ring) []chordadapter.Member {
	var children []chordadapter.Member
	for _, link := range ring.Followers() {
		if r.climbs(link) && !ring.Late(link.From) {
			children = append(children, link.From)
		}
	}
	return children
}
