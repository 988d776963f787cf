package follower

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// reserve is how many members a client likes to know of beside its gateways. With one
	// gateway dead and one lying, it could no longer find any.
	reserve = 2
	// After patientLookups in vain, a client that lacks a gateway goes by the word of one. A liar could otherwise keep it from finding any.
	patientLookups = 4
	scoutTimeout   = 3 * time.Second
	// A lookup that finds nobody new is followed by a pause that doubles.
	firstScoutPause, maxScoutPause = 100 * time.Millisecond, 5 * time.Minute
)

// scout finds more members. It has all gateways look up one random key, and takes the managers that two of them name.
type scout struct {
	env   loop.Env
	ring  *chordadapter.Ring
	links *links
	found func()

	looking bool
	ended   time.Time
	// fruitless counts the lookups since one found a member, or since the numbers below changed.
	fruitless      int
	size, gateways int
}

func (s *scout) look(size int) {
	gateways := s.links.in(following)
	if size != s.size || len(gateways) != s.gateways {
		s.size = size
		s.gateways = len(gateways)
		s.fruitless = 0
	}
	known := len(s.links.in(spare, asking, following))
	if s.looking || len(gateways) == 0 || known >= min(size, wanted+reserve) && len(gateways) >= min(size, wanted) ||
		len(gateways) < wanted && len(s.links.in(spare)) > 0 ||
		s.env.Now().Sub(s.ended) < loop.Backoff(firstScoutPause, maxScoutPause, s.fruitless) {
		return
	}
	// The word of one is taken only where no other may yet answer.
	if len(gateways) == 1 && slices.ContainsFunc(s.links.in(asking), func(l *link) bool { return s.env.Now().Sub(l.since) < hedgeTime }) {
		return
	}
	s.lookUp(chordadapter.Key(s.env.Random()), gateways)
}

func (s *scout) lookUp(key chordadapter.Key, gateways []*link) {
	s.looking = true
	s.fruitless++
	votes, needed := map[peer.ID]int{}, min(len(gateways), quorum)
	if len(gateways) < wanted && s.fruitless > patientLookups {
		needed = 1
	}
	answered := loop.Join(len(gateways), func(error) {
		s.looking = false
		s.ended = s.env.Now()
		s.env.After(firstScoutPause, s.found)
	})
	for _, l := range gateways {
		s.ring.LookupVia(l.Contact, key, scoutTimeout, func(at chordadapter.Location, _ error) {
			for _, m := range at.Managers {
				votes[m.ID]++
				if votes[m.ID] == needed && m.ID != s.env.Self() && s.links.add(m) {
					s.fruitless = 0
					s.found()
				}
			}
			answered(nil)
		})
	}
}
