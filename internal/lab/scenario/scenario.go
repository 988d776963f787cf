// Package scenario has the steps that tests of scoring take on a simulated ring. Only tests import it.
package scenario

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

// Ring is a simulated network whose steps fail the test if they fail.
type Ring struct {
	*simnet.Net
	// Founder is the first peer.
	Founder *simnet.Peer

	t       *testing.T
	ratings []trust.Rating
}

// New starts a ring that has published an epoch, in which the founder rates so many subjects.
func New(t *testing.T, peers, subjects int) *Ring {
	t.Helper()
	net, err := simnet.Found(1, charter.DefaultSettings())
	require.NoError(t, err)
	net.FailFast(t.Log)
	require.NoError(t, net.Grow(peers-1))
	r := &Ring{Net: net, Founder: net.Peers[0], t: t}
	r.Rate(r.Founder, subjects)
	r.Wait(r.Founder)
	return r
}

// Rate has a peer rate so many new subjects.
func (r *Ring) Rate(p *simnet.Peer, subjects int) {
	r.t.Helper()
	first := len(r.ratings)
	for i := first; i < first+subjects; i++ {
		r.ratings = append(r.ratings, trust.Rating{Rater: p.ID.String(), Subject: fmt.Sprint("subject-", i), Value: float64(1 + i%97), Time: sim.Start})
	}
	require.NoError(r.t, p.Submit(slices.Clone(r.ratings[first:])...))
}

// Want is one machine's ranking of all ratings so far, with the number of the epoch that a peer serves.
func (r *Ring) Want(p *simnet.Peer) trust.Ranking {
	r.t.Helper()
	want, err := trust.Rank(r.ratings, trust.DefaultParams())
	require.NoError(r.t, err)
	want.Epoch = Epoch(p)
	return want
}

// Epoch is the number of the epoch that a peer serves.
func Epoch(p *simnet.Peer) uint64 { return p.Node.Epochs.Served().Epoch }

// ExpectRanking holds a peer's whole ranking to Want.
func (r *Ring) ExpectRanking(p *simnet.Peer) {
	r.t.Helper()
	got, err := p.Top(epoch.Query{All: true})
	require.NoError(r.t, err)
	require.Equal(r.t, r.Want(p), got)
}

// Wait has a peer wait for an epoch, which must have all ratings so far.
func (r *Ring) Wait(p *simnet.Peer) {
	r.t.Helper()
	require.NoError(r.t, p.Wait())
	require.Equal(r.t, r.Want(p).Digest, p.Node.Epochs.Served().Digest)
}

// Until runs until a condition holds, for at most the given virtual time.
func (r *Ring) Until(limit time.Duration, what string, condition func() bool) {
	r.t.Helper()
	require.True(r.t, r.World.RunUntil(limit, condition), "not within %s: %s", limit, what)
}

// UntilServed runs until the peers serve one epoch, with all ratings so far. It does not hurry the scorers.
func (r *Ring) UntilServed(limit time.Duration, peers ...*simnet.Peer) {
	r.t.Helper()
	want := r.Want(peers[0]).Digest
	r.Until(limit, "the peers serve all ratings", func() bool {
		differs := func(p *simnet.Peer) bool { return p.Node.Epochs.Version() != peers[0].Node.Epochs.Version() }
		return !slices.ContainsFunc(peers, differs) && peers[0].Node.Epochs.Served().Digest == want
	})
}

// Roles divides the live peers, oldest first, into those that take themselves for scorers and the others.
func (r *Ring) Roles() (scorers, others []*simnet.Peer) {
	for _, p := range r.Live() {
		if slices.Contains(p.Node.Epochs.Scorers(), p.ID) {
			scorers = append(scorers, p)
		} else {
			others = append(others, p)
		}
	}
	return scorers, others
}

// Amend changes the charter, and waits for an epoch under it.
func (r *Ring) Amend(a charter.Amendment) {
	r.t.Helper()
	require.NoError(r.t, r.Founder.Amend(a))
	r.Wait(r.Founder)
}

// Repair runs until the peers that are up are one right ring.
func (r *Ring) Repair() {
	r.t.Helper()
	require.NoError(r.t, r.Settle(5*time.Minute))
}

// Count returns the number of requests with some methods that are sent from now on. It ends the last count.
func (r *Ring) Count(methods ...uint8) *int {
	requests := new(int)
	r.World.Observe = func(m sim.Message) {
		if !m.Reply && slices.Contains(methods, m.Method) {
			*requests++
		}
	}
	return requests
}

// IDs lists the peers' IDs.
func IDs(peers ...*simnet.Peer) (ids []peer.ID) {
	for _, p := range peers {
		ids = append(ids, p.ID)
	}
	return ids
}
