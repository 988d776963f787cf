package committee

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
)

// findOwners gives each key's seat to its owner or, if that has one already, to the next member that has none.
//
// If one lookup fails, that seat stays with its last holder, or else is empty, and whole is false. Otherwise
// a member on the way of that lookup could hide the other seats too. If more fail, there is no committee.
func findOwners(ring *chordadapter.Ring, last Committee, done func(_ Committee, whole bool)) {
	owners := make([]Seat, len(Keys))
	failed := 0
	found := loop.Join(len(Keys), func(error) {
		if failed > 1 {
			done(nil, false)
			return
		}
		s := &seating{ring: ring, done: func(c Committee, ok bool) { done(c, ok && failed == 0) }}
		s.seat(owners)
	})
	for i, key := range Keys {
		ownerOf(ring, key, func(owner chordadapter.Member, err error) {
			owners[i] = Seat{owner, err == nil}
			if err != nil {
				failed++
			}
			if err != nil && i < len(last) {
				owners[i] = last[i]
			}
			found(nil)
		})
	}
}

// ownerOf asks the ring even where this peer lists every member. The far end of that list can be many seconds old.
func ownerOf(ring *chordadapter.Ring, key chordadapter.Key, done func(chordadapter.Member, error)) {
	ring.Lookup(key, findTimeout, func(at chordadapter.Location, err error) {
		if err != nil {
			done(chordadapter.Member{}, err)
			return
		}
		done(at.Managers[0], nil)
	})
}

type seating struct {
	ring  *chordadapter.Ring
	seats Committee
	steps int
	done  func(Committee, bool)
}

// seat takes the candidates for the seats that are left. The number of seats comes from this
// peer's own count of the ring, so that no answer to a lookup can make the majority smaller.
func (s *seating) seat(candidates []Seat) {
	size, counted := s.ring.Size()
	switch {
	case len(candidates) == 0 || counted && len(s.seats) == size:
		s.done(s.seats, true)
	case !s.seats.Has(candidates[0].ID):
		s.seats = append(s.seats, candidates[0])
		s.seat(candidates[1:])
	case s.steps == unnamedSeats:
		s.done(nil, false)
	default:
		s.steps++
		ownerOf(s.ring, candidates[0].Position+1, func(next chordadapter.Member, err error) {
			if err != nil {
				s.done(nil, false)
				return
			}
			candidates[0] = Seat{next, true}
			s.seat(candidates)
		})
	}
}
