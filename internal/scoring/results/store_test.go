package results_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/storage/charter"
)

// withoutScorers returns a ring whose one named scorer is gone, so that only managers have the results.
func withoutScorers(t *testing.T, peers int) *scenario.Ring {
	r := scenario.New(t, peers+1, 300)
	scorer := r.Peers[peers]
	r.Amend(charter.Amendment{Scorers: scenario.IDs(scorer)})
	scorer.Destroy()
	r.Repair()
	r.World.Run(5 * time.Second)
	return r
}

func TestSlicesOutliveARestartOfEveryPeer(t *testing.T) {
	r := withoutScorers(t, 5)
	live := r.Live()
	for _, p := range live {
		p.Host.Crash()
	}
	for _, p := range live {
		p.Restart()
	}
	r.Repair()
	r.World.Run(5 * time.Second)
	r.ExpectRanking(live[1])
}

func TestSlicesFollowTheRingUntilOneJoinerIsLeft(t *testing.T) {
	r := withoutScorers(t, 4)
	require.NoError(t, r.Grow(5))
	for _, p := range r.Live()[:8] {
		r.World.Run(5 * time.Second)
		p.Host.Kill()
		r.Repair()
	}
	r.ExpectRanking(r.Live()[0])
}

func TestAfterAWaitTheManagersNeedNoScorer(t *testing.T) {
	r := scenario.New(t, 6, 300)
	scorer := r.Peers[5]
	r.Amend(charter.Amendment{Scorers: scenario.IDs(scorer)})
	r.Rate(r.Founder, 1)
	r.Wait(r.Founder)
	scorer.Destroy()
	r.ExpectRanking(r.Peers[1])
}

func TestATableOfSeveralPagesArrivesWhole(t *testing.T) {
	r := scenario.New(t, 1, 9000)
	r.Amend(charter.Amendment{Scorers: scenario.IDs(r.Founder)})
	require.NoError(t, r.Grow(1))
	r.World.Run(5 * time.Second)
	r.Founder.Destroy()
	r.ExpectRanking(r.Peers[1])
}
