package peer

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/trust"
)

// Query selects entries of the ranking. The zero value is the top 16.
type Query struct {
	// K is how many entries to list, at most 10,000.
	K int
	// All lists every subject, whatever K is.
	All bool
	// Power lists exactly the elected power nodes, whatever K and All are.
	Power bool
	// Fresh asks the trees even for the first 100 entries, of which every peer
	// has a copy. Each entry is checked against the scorers' signatures.
	Fresh bool
	// Live ranks only the peers that are up now, by their own scores, and gives
	// their addresses. A peer that nobody has rated has the score 0.
	Live bool
}

// Top returns the best subjects of the latest epoch. If some are out of reach it
// returns the rest, with Complete false, rather than an error.
func (p *Peer) Top(ctx context.Context, query Query) (trust.Ranking, error) {
	q, err := epoch.Query(query).Clean()
	if err != nil {
		return trust.Ranking{}, err
	}
	if ranking, ok := p.node.Epochs.TopAtOnce(q); ok && ctx.Err() == nil && !p.stopped() {
		return ranking, nil
	}
	return awaitAsMember(ctx, p, queryTimeout, func(timeout time.Duration, done func(trust.Ranking, error)) {
		p.node.Epochs.Top(q, timeout, func(r trust.Ranking) { done(r, nil) })
	})
}

// Watch subscribes to epochs: it yields the answer to a query now, at each new
// epoch, and whenever else it changes. A reader that falls behind gets only the
// latest. The last pair has the error that ended it: the context's, or [ErrClosed].
func (p *Peer) Watch(ctx context.Context, query Query) iter.Seq2[trust.Ranking, error] {
	return follow(ctx, p, func(each func(trust.Ranking, error)) (func(), error) {
		q, err := epoch.Query(query).Clean()
		if err != nil {
			return nil, err
		}
		return p.node.Epochs.Watch(q, func(ranking trust.Ranking) {
			ranking.Top = slices.Clone(ranking.Top) // the watch keeps its own to compare with
			each(ranking, nil)
		})
	})
}
