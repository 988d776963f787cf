package simnet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

// Timeout is what every blocking call gives the peer, in virtual time.
const Timeout = 10 * time.Minute

// testStallLimit is ample for the small rings and fast links of tests.
const testStallLimit = 30 * time.Second

// FailFast is for tests. Waits then end soon after the peers have stalled, and each
// timeout leaves a report in the log. A stuck epoch polls many times a second, so to
// wait out Timeout would cost seconds of CPU in every test.
func (n *Net) FailFast(log func(...any)) {
	n.World.Log = log
	n.World.StallLimit = testStallLimit
}

// call adds the world's report to the error of a call that has timed out.
func call[T any](p *Peer, start func(done func(T, error))) (value T, err error) {
	if !p.Up() {
		return value, errors.New("the peer is not up")
	}
	world, host := p.net.World, p.Host
	answered := false
	start(func(v T, e error) { value, err, answered = v, e, true })
	timeout := world.Expect(Timeout+time.Millisecond, func() bool { return answered || host.Down() })
	switch {
	case timeout != nil:
		err = fmt.Errorf("%s has not answered: %w", world.Name(p.ID), timeout)
	case !answered:
		return value, errors.New("the peer stopped during the call")
	case !errors.Is(err, context.DeadlineExceeded):
		return value, err
	}
	return value, world.Explain(sim.PeerError{Peer: p.ID, Err: err})
}

func callForError(p *Peer, start func(done func(error))) error {
	_, err := call(p, func(done func(struct{}, error)) { start(func(err error) { done(struct{}{}, err) }) })
	return err
}

// Submit stores ratings through this peer.
func (p *Peer) Submit(ratings ...trust.Rating) error {
	_, err := p.Store(ratings, 0)
	return err
}

// Store is Submit with a least number of copies, and a receipt.
func (p *Peer) Store(ratings []trust.Rating, copies int) (node.Receipt, error) {
	return call(p, func(done func(node.Receipt, error)) { p.Node.Submit(ratings, copies, Timeout, done) })
}

// StoreRecords stores signed records through this peer.
func (p *Peer) StoreRecords(records ...*trust.Record) (node.Receipt, error) {
	return call(p, func(done func(node.Receipt, error)) { p.Node.SubmitRecords(records, 0, Timeout, done) })
}

// Wait returns once the served epoch includes all acknowledged ratings.
func (p *Peer) Wait() error {
	return callForError(p, func(done func(error)) { p.Node.Wait(Timeout, done) })
}

// Leave hands the peer's data over and stops it.
func (p *Peer) Leave() error {
	defer p.Host.Kill()
	return callForError(p, func(done func(error)) { p.Node.Leave(Timeout, done) })
}

// Top reads the served ranking.
func (p *Peer) Top(query epoch.Query) (trust.Ranking, error) {
	return call(p, func(done func(trust.Ranking, error)) {
		p.Node.Epochs.Top(query, Timeout, func(r trust.Ranking) { done(r, nil) })
	})
}

// Score reads one subject of the served ranking.
func (p *Peer) Score(subject string) (trust.Ranking, error) {
	return call(p, func(done func(trust.Ranking, error)) { p.Node.Epochs.Score(subject, Timeout, done) })
}

// Explain reads one subject of the served ranking, with the reasons.
func (p *Peer) Explain(subject string) (r trust.Ranking, _ *trust.Explanation, _ error) {
	x, err := call(p, func(done func(*trust.Explanation, error)) {
		p.Node.Epochs.Explain(subject, Timeout, func(found trust.Ranking, x *trust.Explanation, err error) {
			r = found
			done(x, err)
		})
	})
	return r, x, err
}

// Audit recomputes the served epoch at this peer.
func (p *Peer) Audit() (trust.Audit, error) {
	return call(p, func(done func(trust.Audit, error)) { p.Node.Epochs.Audit(Timeout, done) })
}

// Amend changes the charter.
func (p *Peer) Amend(amendment charter.Amendment) error {
	return callForError(p, func(done func(error)) { p.Node.Amend(amendment, done) })
}
