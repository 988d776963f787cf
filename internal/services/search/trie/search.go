package trie

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	callsAtOnce = 32
	callTimeout = 5 * time.Second
)

// Find searches from this peer, or from a client's gateway, and calls done once: with K matches, with all that there
// are, or when the time is up. The query must have passed Check.
func (t *Tries) Find(query Query, timeout time.Duration, done func(Result)) (cancel func()) {
	s := &search{
		env: t.env, ring: t.ring, scores: t.source, clients: t.Clients, Query: query,
		deadline: loop.NewDeadline(t.env, timeout), done: done, asked: map[peer.ID]bool{}, confirming: map[peer.ID]bool{},
	}
	s.request = wire.Encode(&pb.Visit{Index: query.message(0), Min: query.Min, Max: query.Max, MinScore: query.MinScore, Clients: uint32(query.K)})
	s.end.SetTimer(t.env, timeout, s.finish)
	if query.Min <= query.Max {
		t.renew(query.Spec)
		s.open = chordadapter.AllKeys()
		if !t.ring.IsClient() {
			s.addCandidate(s.climbTo(t.ring.Self()))
		} else if gateways := t.ring.Links(); len(gateways) > 0 {
			s.addCandidate(s.climbTo(gateways[0]))
		}
	}
	t.env.After(0, s.advance)
	return s.end.Cancel
}

// search is driven by the asker, which calls each peer itself. So matches come straight from
// their peers, a search stops as soon as it has enough, and it resumes where a sketch overestimated.
type search struct {
	env     loop.Env
	ring    *chordadapter.Ring
	scores  scoreConfirmer
	clients Clients
	Query
	request  []byte
	deadline loop.Deadline
	end      loop.Once
	done     func(Result)

	// open is the set of keys where a match may still be.
	open       chordadapter.Keys
	candidates []candidate // the most promising last
	// asked has every peer that was called. Its value is false if the peer failed to answer.
	asked map[peer.ID]bool
	// confirming has the peers whose scores have been asked for. Several managers offer each client.
	confirming map[peer.ID]bool
	matches    []Match
	// pending counts the calls under way, and expected the matches that they should bring.
	pending  int
	expected float64
	// stuckAt is the value that open had when the candidates last ran out.
	stuckAt chordadapter.Keys
}

func (s *search) stepTimeout() time.Duration { return min(s.deadline.Left(), callTimeout) }

// advance starts visits until those under way are expected to bring enough matches.
func (s *search) advance() {
	missing := s.K - len(s.matches)
	for !s.end.Done() && missing > 0 && len(s.candidates) > 0 && (s.pending == 0 || s.pending < callsAtOnce && s.expected < float64(missing)) {
		next := s.candidates[len(s.candidates)-1]
		s.candidates = s.candidates[:len(s.candidates)-1]
		if _, asked := s.asked[next.head.ID]; !asked && !next.keys().Intersect(s.open).Empty() {
			s.visit(next)
		}
	}
	switch {
	case s.end.Done():
	case missing <= 0 || s.pending == 0 && s.open.Empty():
		s.finish()
	case s.pending == 0:
		s.searchByLookups()
	}
}

// track counts a call as under way, until the function that it returns is called.
func (s *search) track(estimate float64) (over func()) {
	s.pending++
	s.expected += estimate
	return func() {
		s.pending--
		s.expected -= estimate
		s.advance()
	}
}

func (s *search) visit(c candidate) {
	s.asked[c.head.ID] = true
	over := s.track(c.estimate)
	s.ring.Call(c.head, wire.Visit, s.request, s.stepTimeout(), wire.Reply(func(reply *pb.VisitReply, err error) {
		head, malformed := decodeSender(s.ring, c.head.ID, reply.GetSelf())
		if err != nil || malformed != nil || head.Position != c.head.Position {
			s.asked[c.head.ID] = false
		} else if !s.end.Done() {
			c.head = head
			s.learn(c, reply)
		}
		over()
	}))
}

// learn removes from open the keys that a visited peer heads, except those of children that may hold a match.
func (s *search) learn(from candidate, reply *pb.VisitReply) {
	if reply.Value != nil {
		s.consider(from.head, *reply.Value)
	}
	s.considerClients(from.head, reply.Clients)
	closed := subtree(from.head.Position, max(from.prefixBits, int(min(reply.PrefixBits, keyBits))))
	for _, child := range s.decodeCandidates(reply.Children, from.head, down) {
		if child.prefixBits > from.prefixBits {
			closed = closed.Minus(child.keys())
			s.addCandidate(child)
		}
	}
	s.open = s.open.Minus(closed)
	if parent, err := decodeMember(s.ring, reply.Parent); from.direction == up && parent != nil && err == nil {
		for _, sibling := range s.decodeCandidates(reply.Hints, *parent, sideways) {
			s.addCandidate(sibling)
		}
		s.addCandidate(s.climbTo(*parent))
	}
}

// consider adds a match. It believes a peer about its attribute, but asks its managers for its score.
func (s *search) consider(m chordadapter.Member, value float64) {
	if !s.holds(value) || math.IsInf(value, 0) {
		return
	}
	match := Match{Contact: chordadapter.Contact{ID: m.ID, Addrs: wire.Dialable(m.Addrs)}, Value: value}
	if s.Name != attribute.Score && s.MinScore == nil {
		s.matches = append(s.matches, match)
		return
	}
	s.confirm(m, match)
}

// confirm adds a match that a visited peer has offered, if its true score allows.
func (s *search) confirm(visited chordadapter.Member, match Match) {
	if s.confirming[match.ID] {
		return
	}
	s.confirming[match.ID] = true
	over := s.track(1)
	s.scores.ConfirmScore(match.ID, s.stepTimeout(), func(score float64, err error) {
		match.Score = &score
		if s.Name == attribute.Score {
			match.Value = score
		}
		if err != nil { // it is tried again when nothing else is left
			s.open = s.open.Union(subtree(visited.Position, keyBits))
			s.asked[visited.ID] = false
			delete(s.confirming, match.ID)
		} else if s.holds(match.Value) && (s.MinScore == nil || score >= *s.MinScore) {
			s.matches = append(s.matches, match)
		}
		over()
	})
}

func (s *search) finish() { s.end.Do(func() { s.done(s.result()) }) }

func (s *search) result() Result {
	found := slices.Clone(s.matches[:min(len(s.matches), s.K)])
	slices.SortFunc(found, func(a, b Match) int { return cmp.Or(cmp.Compare(b.Value, a.Value), cmp.Compare(a.ID, b.ID)) })
	return Result{found, len(s.asked), len(found) == s.K || s.open.Empty() && s.pending == 0}
}
