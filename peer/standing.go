package peer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/scoring/query"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// Standing is one subject's entry, and the epoch that it comes from.
type Standing struct {
	trust.Entry
	Epoch uint64 `json:"epoch"`
	// Complete is false if that epoch lacked some ratings, or the explanation some raters.
	Complete bool `json:"complete"`
	// Explanation is set by [Peer.Explain] and [Peer.ProveAndExplain].
	Explanation *trust.Explanation `json:"explanation,omitempty"`
	// NoScore is set only beside a Proof, which then shows that the epoch does not rank the name.
	NoScore bool `json:"no_score,omitempty"`
	// Proof is set by [Peer.Prove] and [Peer.ProveAndExplain]. Package proof checks it.
	Proof []byte `json:"proof,omitempty"`
}

// Score returns a subject's standing in the latest epoch, or [ErrNotFound].
func (p *Peer) Score(ctx context.Context, subject string) (Standing, error) {
	return p.lookUp(ctx, subject, func(subject string, timeout time.Duration, done func(Standing, error)) {
		p.node.Epochs.Score(subject, timeout, func(r trust.Ranking, err error) { done(standingOf(r, nil, err)) })
	})
}

// Explain is [Peer.Score] with the raters who add and subtract most. It asks the scorers.
// If no majority of them agrees, it fetches all ratings and computes the answer here.
func (p *Peer) Explain(ctx context.Context, subject string) (Standing, error) {
	return p.lookUp(ctx, subject, func(subject string, timeout time.Duration, done func(Standing, error)) {
		p.node.Epochs.Explain(subject, timeout, func(r trust.Ranking, x *trust.Explanation, err error) { done(standingOf(r, x, err)) })
	})
}

// Prove is [Peer.Score] with a proof, which anyone can check with no peer. A name that has no score
// is no error here: NoScore is set, and the proof shows that. Before the scorers have signed
// their first epoch it returns [ErrUnavailable].
func (p *Peer) Prove(ctx context.Context, subject string) (Standing, error) {
	return p.prove(ctx, subject, false)
}

// ProveAndExplain is [Peer.Prove] and [Peer.Explain] for one epoch. The proof does not cover the explanation.
func (p *Peer) ProveAndExplain(ctx context.Context, subject string) (Standing, error) {
	return p.prove(ctx, subject, true)
}

func (p *Peer) prove(ctx context.Context, subject string, explain bool) (Standing, error) {
	return p.lookUp(ctx, subject, func(subject string, timeout time.Duration, done func(Standing, error)) {
		deadline := loop.NewDeadline(p.env, timeout)
		p.node.Epochs.Prove(subject, timeout, func(found query.Standing, err error) {
			if err != nil {
				done(Standing{}, err)
				return
			}
			epoch := found.Epoch.Describe()
			s := Standing{Entry: found.Epoch.Entry(found.Leaf), Epoch: epoch.Epoch, Complete: epoch.Complete, NoScore: !found.Subject, Proof: found.Proof}
			if !explain || s.NoScore {
				done(s, nil)
				return
			}
			p.node.Epochs.ExplainStanding(found, deadline.Left(), func(r trust.Ranking, x *trust.Explanation, err error) {
				s.Complete = r.Complete
				s.Explanation = x
				done(s, err)
			})
		})
	})
}

// localTimeout is enough for an answer from the peer's own copy of the best subjects.
const localTimeout = time.Second

func (p *Peer) lookUp(ctx context.Context, subject string, find func(string, time.Duration, func(Standing, error))) (Standing, error) {
	subject, err := trust.CleanName(subject)
	if err != nil {
		return Standing{}, errkind.Mark(ErrInvalid, fmt.Errorf("subject: %w", err))
	}
	return awaitUnlessBanned(ctx, p, queryTimeout, func(timeout time.Duration, done func(Standing, error)) {
		cutOff := p.node.CutOff()
		if cutOff != nil {
			timeout = min(timeout, localTimeout)
		}
		find(subject, timeout, func(s Standing, err error) {
			if cutOff != nil && errors.Is(err, context.DeadlineExceeded) {
				err = cutOff
			}
			done(s, err)
		})
	})
}

func standingOf(r trust.Ranking, x *trust.Explanation, err error) (Standing, error) {
	if err != nil {
		return Standing{}, err
	}
	return Standing{Entry: r.Top[0], Epoch: r.Epoch, Complete: r.Complete, Explanation: x}, nil
}
