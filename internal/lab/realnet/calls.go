package realnet

import (
	"context"
	"time"

	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/p2p"
	"github.com/powerring/powerring/trust"
)

// callTimeout is for a context with no deadline.
const callTimeout = 10 * time.Minute

func (p *Peer) call(ctx context.Context, start func(timeout time.Duration, done func(error))) error {
	_, err := p2p.Await(ctx, p.Env, callTimeout, func(timeout time.Duration, done func(struct{}, error)) {
		start(timeout, func(err error) { done(struct{}{}, err) })
	})
	return err
}

// Submit stores ratings through this peer.
func (p *Peer) Submit(ctx context.Context, ratings ...trust.Rating) error {
	_, err := p2p.Await(ctx, p.Env, callTimeout, func(timeout time.Duration, done func(node.Receipt, error)) { p.Node.Submit(ratings, 0, timeout, done) })
	return err
}

// Wait returns once the served epoch includes all acknowledged ratings.
func (p *Peer) Wait(ctx context.Context) error {
	return p.call(ctx, func(timeout time.Duration, done func(error)) { p.Node.Epochs.Wait(timeout, done) })
}

// Amend changes the charter.
func (p *Peer) Amend(ctx context.Context, amendment charter.Amendment) error {
	return p.call(ctx, func(_ time.Duration, done func(error)) { p.Node.Amend(amendment, done) })
}

// FreshTop draws the best subjects through the trees.
func (p *Peer) FreshTop(ctx context.Context) (trust.Ranking, error) {
	query, err := epoch.Query{Fresh: true}.Clean()
	if err != nil {
		return trust.Ranking{}, err
	}
	return p2p.Await(ctx, p.Env, callTimeout, func(timeout time.Duration, done func(trust.Ranking, error)) {
		p.Node.Epochs.Top(query, timeout, func(r trust.Ranking) { done(r, nil) })
	})
}

// Audit recomputes the served epoch at this peer.
func (p *Peer) Audit(ctx context.Context) (trust.Audit, error) {
	return p2p.Await(ctx, p.Env, callTimeout, func(timeout time.Duration, done func(trust.Audit, error)) { p.Node.Epochs.Audit(timeout, done) })
}
