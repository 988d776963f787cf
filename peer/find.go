package peer

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/search/trie"
)

// Search asks for any K live peers whose value lies in a range.
type Search struct {
	// Name is an attribute's, or "score" for the peers' reputation. A peer that
	// nobody has rated has the score 0.
	Name string
	// Min and Max are both included, and nil leaves that end open. Write new(100.0).
	Min, Max *float64
	// K is 16 if unset, and at most 10,000.
	K int
	// MinScore, if set, keeps only peers with at least that score.
	MinScore *float64
	// Digest is how a subtree's values are summed up: "q-digest" if unset, "bit-vector" or
	// "maximum". It changes what searches and changes of value cost, and not what matches.
	Digest string
	// Mapping is how the trie is shared among the peers: "load-balancing" if unset, or "largest-key".
	Mapping string
}

// Found is the answer to a [Search].
type Found struct {
	// Matches are ordered by value, highest first.
	Matches []Match `json:"matches"`
	// Visited counts the peers that the search went to, this one included.
	Visited int `json:"visited"`
	// Complete is true for K matches, and for fewer if there are no more. It is false
	// if the time ran out first.
	Complete bool `json:"complete"`
}

// Match is a peer that has itself answered with a value in the range.
type Match struct {
	ID    ID       `json:"peer_id"`
	Value float64  `json:"value"`
	Addrs []string `json:"addrs"`
	// Score is what the peer's managers say. It is set for a search by "score" or with MinScore.
	Score *float64 `json:"score,omitempty"`
	// Client marks a peer that is no member of the ring. Only a search by "score" finds those, by
	// their signed signs of life. Their addresses may not be dialable.
	Client bool `json:"client,omitempty"`
}

func (s Search) query() (trie.Query, error) {
	spec, err := trie.ParseSpec(s.Name, s.Digest, s.Mapping)
	query := trie.Query{Spec: spec, Min: *cmp.Or(s.Min, new(math.Inf(-1))), Max: *cmp.Or(s.Max, new(math.Inf(1))), K: cmp.Or(s.K, attribute.DefaultK)}
	if s.MinScore != nil {
		query.MinScore = new(*s.MinScore) // the loop may read it after the caller has gone on
	}
	return query, cmp.Or(err, query.Check())
}

// Find returns K matches whenever so many exist, and all of them otherwise. It prefers peers
// that are near this one on the ring, so different askers spread their load. A reversed range,
// or a name that nobody publishes, has no match and is no error.
func (p *Peer) Find(ctx context.Context, s Search) (Found, error) {
	query, err := s.query()
	if err != nil {
		return Found{}, err
	}
	return awaitOrCancel(ctx, p, queryTimeout, func(timeout time.Duration, done func(Found, error)) func() {
		return p.node.Find(query, timeout, func(result trie.Result) {
			found := Found{Matches: make([]Match, len(result.Matches)), Visited: result.Visited, Complete: result.Complete}
			for i, m := range result.Matches {
				found.Matches[i] = Match{m.ID, m.Value, append([]string{}, m.Addrs...), m.Score, m.Client}
			}
			done(found, nil)
		})
	})
}
