package peer

import (
	"context"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/epoch"
	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/trust"
)

// Query selects entries of the ranking. The zero value is the top 16.
type Query struct {
	// K is how many entries to list, at most 10,000.
	K int
	// All lists every subject instead.
	All bool
	// Power lists exactly the elected power nodes instead.
	Power bool
	// Fresh asks the trees even for the first 100 entries, of which every peer
	// has a copy.
	Fresh bool
}

// Top returns the best subjects of the latest epoch. If some are out of reach it
// returns the rest, with Complete false, rather than an error.
func (p *Peer) Top(ctx context.Context, query Query) (trust.Ranking, error) {
	q, err := epoch.Query(query).Clean()
	if err != nil {
		return trust.Ranking{}, err
	}
	return await(ctx, p, queryTimeout, func(timeout time.Duration, done func(trust.Ranking, error)) {
		p.node.Epochs.Top(q, timeout, func(r trust.Ranking) { done(r, nil) })
	})
}

// Standing is one subject's entry, and the epoch that it comes from.
type Standing struct {
	trust.Entry
	Epoch uint64 `json:"epoch"`
	// Complete is false if that epoch lacked some ratings.
	Complete bool `json:"complete"`
}

// Score returns a subject's standing in the latest epoch, or [ErrNotFound]. Only
// the first 100 subjects come with their rank.
func (p *Peer) Score(ctx context.Context, subject string) (Standing, error) {
	subject, err := trust.CleanName(subject)
	if err != nil {
		return Standing{}, fault.Mark(ErrInvalid, fmt.Errorf("subject: %w", err))
	}
	r, err := await(ctx, p, queryTimeout, func(timeout time.Duration, done func(trust.Ranking, error)) {
		p.node.Epochs.Score(subject, timeout, done)
	})
	if err != nil {
		return Standing{}, err
	}
	return Standing{Entry: r.Top[0], Epoch: r.Epoch, Complete: r.Complete}, nil
}
