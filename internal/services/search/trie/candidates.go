package trie

import (
	"cmp"
	"math"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
)

// maxCandidates bounds what lying peers can make a search remember.
const maxCandidates = 1 << 14

// candidate is a peer to visit. Its reply counts only for the keys that share
// prefixBits leading bits with its position.
type candidate struct {
	head       chordadapter.Member
	prefixBits int
	estimate   float64
	direction  direction
}

// direction orders candidates: a search goes down first, and up last.
type direction int

const (
	up direction = iota
	sideways
	down
)

func (c candidate) keys() chordadapter.Keys { return subtree(c.head.Position, c.prefixBits) }

// climbTo is the candidate for a step up. Its estimate is K, so that no other visit starts before its reply.
func (s *search) climbTo(to chordadapter.Member) candidate { return candidate{to, 0, float64(s.K), up} }

// compareCandidates prefers the subtree whose matches are denser, as fewer other peers lie between them.
func compareCandidates(a, b candidate) int {
	return cmp.Or(cmp.Compare(a.direction, b.direction), cmp.Compare(math.Ldexp(a.estimate, a.prefixBits), math.Ldexp(b.estimate, b.prefixBits)))
}

func (s *search) addCandidate(c candidate) {
	if len(s.candidates) < maxCandidates {
		i, _ := slices.BinarySearchFunc(s.candidates, c, compareCandidates)
		s.candidates = slices.Insert(s.candidates, i, c)
	}
}

func (s *search) decodeCandidates(messages []*pb.VisitCandidate, parent chordadapter.Member, d direction) (candidates []candidate) {
	for _, m := range messages[:min(len(messages), keyBits)] {
		if head, err := s.ring.DecodeMember(m.Head); err == nil && head.Position != parent.Position && m.Estimate > 0 {
			candidates = append(candidates, candidate{head, forkDepth(head.Position, parent.Position) + 1, min(m.Estimate, math.MaxUint32), d})
		}
	}
	return candidates
}
