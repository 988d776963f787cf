package trie

import (
	"cmp"
	"math"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
)

// maxLeads bounds what lying peers can make a search remember.
const maxLeads = 1 << 14

// lead is a peer to visit. It is believed about the keys that share prefixBits with
// its position.
type lead struct {
	head       chordadapter.Member
	prefixBits int
	estimate   float64
	direction  direction
}

// direction orders leads: a search goes down first, and up last.
type direction int

const (
	up direction = iota
	sideways
	down
)

func (l lead) keys() chordadapter.Keys { return subtree(l.head.Position, l.prefixBits) }

// ascent expects all matches, so that nothing else starts until it is known where it leads.
func (s *search) ascent(to chordadapter.Member) lead { return lead{to, 0, float64(s.K), up} }

// comparePromise prefers the subtree whose matches are denser, as fewer other peers lie between them.
func comparePromise(a, b lead) int {
	return cmp.Or(cmp.Compare(a.direction, b.direction), cmp.Compare(math.Ldexp(a.estimate, a.prefixBits), math.Ldexp(b.estimate, b.prefixBits)))
}

func (s *search) follow(l lead) {
	if len(s.leads) < maxLeads {
		i, _ := slices.BinarySearchFunc(s.leads, l, comparePromise)
		s.leads = slices.Insert(s.leads, i, l)
	}
}

func (s *search) decodeLeads(messages []*pb.Lead, father chordadapter.Member, d direction) (leads []lead) {
	for _, m := range messages[:min(len(messages), keyBits)] {
		if head, err := s.ring.DecodeMember(m.Head); err == nil && head.Position != father.Position && m.Estimate > 0 {
			leads = append(leads, lead{head, forkDepth(head.Position, father.Position) + 1, min(m.Estimate, math.MaxUint32), d})
		}
	}
	return leads
}
