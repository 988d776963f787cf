package feed_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

// The limits below are far under the time between a scorer's sweeps, which would bring the ratings too.

func TestEachRatingIsPassedOnAtOnce(t *testing.T) {
	r := scenario.New(t, 8, 5)
	for _, p := range r.Peers {
		r.Rate(p, 1)
		r.UntilServed(time.Second, r.Peers...)
	}
}

func TestAFailedPassIsMadeUpFor(t *testing.T) {
	r := scenario.New(t, 8, 5)
	scorer := r.ByPosition()[slices.IndexFunc(r.ByPosition(), func(p *simnet.Peer) bool {
		return !p.Node.Ring.Managed().Contains(chordadapter.KeyOf(r.Founder.ID.String()))
	})]
	r.Amend(charter.Amendment{Scorers: scenario.IDs(scorer)})
	refusals := 0
	r.Wrap = func(env loop.Env) loop.Env { return busy{env, &refusals} }
	scorer.Host.Kill()
	scorer.Restart()
	r.Repair()
	r.Wait(scorer)

	refusals = 6
	r.Rate(r.Founder, 1)
	r.UntilServed(5*time.Second, r.Peers...)
	require.Zero(t, refusals)
}

// busy is a scorer that refuses so many passes.
type busy struct {
	loop.Env
	refusals *int
}

func (b busy) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	b.Env.Handle(method, func(from peer.ID, body []byte, reply func([]byte)) {
		if method != wire.Pass || *b.refusals == 0 {
			handler(from, body, reply)
			return
		}
		*b.refusals--
		wire.Responder(reply).Refuse(wire.ErrBusy)
	})
}

func TestARangeThatLostAllItsManagersComesBackFromAScorer(t *testing.T) {
	t.Run("in a settled ring", func(t *testing.T) { loseAllManagers(t, true) })
	t.Run("while a former manager still claims it", func(t *testing.T) { loseAllManagers(t, false) })
}

func loseAllManagers(t *testing.T, settled bool) {
	r := scenario.New(t, 8, 5)
	key := chordadapter.KeyOf(r.Founder.ID.String())
	managers := func() []*simnet.Peer {
		return slices.DeleteFunc(r.Live(), func(p *simnet.Peer) bool { return !p.Node.Ring.Managed().Contains(key) })
	}
	lost := append(managers(), r.Founder) // which keeps a copy of what it submits
	scorer := r.Peers[slices.IndexFunc(r.Peers, func(p *simnet.Peer) bool { return !slices.Contains(lost, p) })]
	r.Amend(charter.Amendment{Scorers: scenario.IDs(scorer)})
	r.Until(5*time.Second, "the former managers of the new ring have given the key up, or not", func() bool {
		return settled != slices.ContainsFunc(r.Peers, func(p *simnet.Peer) bool {
			return p.Node.Replicas.Full().Contains(key) && !p.Node.Ring.Managed().Contains(key)
		})
	})
	for _, p := range lost {
		p.Destroy()
	}
	r.Repair()
	require.Len(t, managers(), 3)
	require.NoError(t, r.World.Settle(time.Minute, func() error {
		for _, p := range managers() {
			if !p.Node.Replicas.Full().Contains(key) || p.Node.Replicas.Records().Size(chordadapter.Span(key, key)).Items != 5 {
				return errors.New("a manager lacks the ratings")
			}
		}
		return nil
	}))
	r.Rate(scorer, 1)
	r.Wait(scorer)
	r.ExpectRanking(scorer)
}
