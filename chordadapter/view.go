package chordadapter

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// Self is this peer. Its position is known once it has joined.
func (r *Ring) Self() Member { return r.self }

// Joined reports whether this peer is a member now.
func (r *Ring) Joined() bool { return r.joined }

// Successors lists the next peers clockwise, nearest first. The caller must
// not change the slice.
func (r *Ring) Successors() []Member { return r.successors }

// Predecessors lists the previous peers, nearest first. The caller must not
// change the slice.
func (r *Ring) Predecessors() []Member { return r.predecessors }

// Predecessor is the previous peer, or this one in a ring of one.
func (r *Ring) Predecessor() Member {
	if len(r.predecessors) == 0 {
		return r.self
	}
	return r.predecessors[0]
}

// Owned returns the keys whose successor this peer is.
func (r *Ring) Owned() Keys {
	if !r.joined {
		return Keys{}
	}
	return Arc(r.Predecessor().Position, r.self.Position)
}

// Managed returns the keys of which this peer is one of the managers.
func (r *Ring) Managed() Keys {
	n := len(r.predecessors)
	switch {
	case !r.joined:
		return Keys{}
	case n >= r.config.Replicas:
		return Arc(r.predecessors[r.config.Replicas-1].Position, r.self.Position)
	case n == 0 || len(r.successors) > 0 && r.predecessors[n-1].ID == r.successors[0].ID:
		return AllKeys()
	default: // the list is still on its way
		return Arc(r.predecessors[n-1].Position, r.self.Position)
	}
}

// Size returns the number of members. It is counted while the successor list
// reaches round the ring (up to 33 peers), and estimated from it otherwise. A client has it from its view.
func (r *Ring) Size() (members int, counted bool) {
	if r.client {
		return max(r.view.Size, len(r.view.Gateways)), r.view.Counted
	}
	n := len(r.successors)
	if r.alone() || n > 0 && r.successors[n-1].ID == r.Predecessor().ID {
		return n + 1, true
	}
	return max(r.estimateSize(r.successors), n+1), false
}

// LeastSize is how many members this peer knows of without taking another's word for the ring's size.
func (r *Ring) LeastSize() int {
	if r.client {
		return len(r.view.Gateways)
	}
	return 1 + max(len(r.successors), len(r.predecessors))
}

// Everyone lists all members clockwise, this one first, if the ring is so small
// that each of them lists all the others. Otherwise it returns nil.
func (r *Ring) Everyone() []Member {
	members := r.roster()
	for i := 0; len(members) > minSuccessors+1 && i < len(members); i++ {
		if sizeFrom(members[(i+minSuccessors)%len(members)].Position-members[i].Position, minSuccessors) > smallRing {
			return nil
		}
	}
	return members
}

// roster is nil unless this peer knows every member.
func (r *Ring) roster() []Member {
	if _, counted := r.Size(); !counted || !r.joined {
		return nil
	}
	return append([]Member{r.self}, r.successors...)
}

func (r *Ring) alone() bool { return len(r.successors) == 0 && len(r.predecessors) == 0 }

func (r *Ring) estimateSize(successors []Member) int {
	if len(successors) == 0 {
		return 1
	}
	return sizeFrom(r.distanceTo(successors[len(successors)-1]), len(successors))
}

func sizeFrom(distance Key, gaps int) int {
	meanGap := uint64(distance) / uint64(gaps)
	return int(min(math.MaxUint64/max(meanGap, 1), math.MaxInt32))
}

// meanGap estimates the distance between neighbours. It is rounded to three
// bits, since each change is sent to every finger.
func (r *Ring) meanGap() Key {
	size, _ := r.Size()
	gap := math.MaxUint64 / uint64(max(size, 2))
	unit := uint64(1) << (bits.Len64(gap) - 3)
	return Key((gap + unit/2) / unit * unit)
}

func (r *Ring) distanceTo(m Member) Key { return m.Position - r.self.Position }

// clockwise orders members by their distance from this peer, each once.
func (r *Ring) clockwise(members []Member) []Member {
	slices.SortStableFunc(members, func(a, b Member) int { return cmp.Compare(r.distanceTo(a), r.distanceTo(b)) })
	return slices.CompactFunc(members, Member.is)
}

// Links lists the successors and fingers that are not suspects, nearest first. A client's links are its gateways.
func (r *Ring) Links() []Member {
	return slices.DeleteFunc(r.links(), r.Late)
}

func (r *Ring) links() []Member {
	if r.client {
		return slices.Clone(r.view.Gateways)
	}
	links := append(make([]Member, 0, len(r.successors)+len(r.fingers.links)), r.successors...)
	for _, f := range r.fingers.links {
		if len(links) == 0 || r.distanceTo(f.To) > r.distanceTo(links[len(links)-1]) {
			links = append(links, f.To)
		}
	}
	return links
}

// trim cuts a list where it stops moving away from this peer, which is where
// it has gone round the ring. The distance decides the direction.
func (r *Ring) trim(list []Member, distance func(Member) Key) []Member {
	var last Key
	for i, m := range list {
		if m.ID == r.self.ID || distance(m) <= last {
			return list[:i:i]
		}
		last = distance(m)
	}
	return list
}
