package committee

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
)

// findOwners gives each key's seat to its owner or, if that has one already, to the next member that has none.
func findOwners(ring *chordadapter.Ring, done func(_ Committee, ok bool)) {
	owners := make([]chordadapter.Member, len(Keys))
	found := loop.Join(len(Keys), func(err error) {
		if err != nil {
			done(nil, false)
			return
		}
		s := &seating{ring: ring, done: done}
		s.seat(owners)
	})
	for i, key := range Keys {
		ownerOf(ring, key, func(owner chordadapter.Member, err error) {
			owners[i] = owner
			found(err)
		})
	}
}

func ownerOf(ring *chordadapter.Ring, key chordadapter.Key, done func(chordadapter.Member, error)) {
	ring.Locate(chordadapter.Span(key, key), findTimeout, func(at []chordadapter.Location) {
		if len(at) == 0 {
			done(chordadapter.Member{}, loop.ErrUnreachable)
			return
		}
		done(at[0].Managers[0], nil)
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
func (s *seating) seat(candidates []chordadapter.Member) {
	size, counted := s.ring.Size()
	switch {
	case len(candidates) == 0 || counted && len(s.seats) == size:
		s.done(s.seats, true)
	case !s.seats.Has(candidates[0].ID):
		s.seats = append(s.seats, Seat{candidates[0], true})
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
			candidates[0] = next
			s.seat(candidates)
		})
	}
}
