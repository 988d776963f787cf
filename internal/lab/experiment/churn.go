package experiment

import (
	"time"

	"github.com/powerring/powerring/internal/lab/simnet"

	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/trust"
)

// Churn asks whether epochs keep being published while peers are replaced: at a
// fixed period a random one loses power for good, and a new one joins.
type Churn struct {
	Seed    uint64
	Peers   int
	Delay   time.Duration // one way
	Every   time.Duration
	Ratings []trust.Rating
	// Epochs is how many to wait for, each after one new rating, and Limit how
	// long to wait for each.
	Epochs int
	Limit  time.Duration
	// Progress is told of each.
	Progress func(ChurnEpoch)
}

// ChurnEpoch is the fate of one new rating.
type ChurnEpoch struct {
	Epoch uint64 `json:"epoch"`
	// Seconds is the virtual time from the rating to an epoch that includes it.
	Seconds  float64 `json:"seconds"`
	Replaced int     `json:"replaced"`
	// Right means published in time, complete, and with one machine's digest.
	Right bool `json:"right"`
}

// ChurnResult starts with an epoch without churn, for comparison.
type ChurnResult struct {
	Peers  int          `json:"peers"`
	Every  float64      `json:"every_seconds"`
	Quiet  ChurnEpoch   `json:"quiet"`
	Epochs []ChurnEpoch `json:"epochs"`
	OK     bool         `json:"ok"`
}

type churning struct {
	Churn
	ring     *ratedRing
	replaced int
	// submitting is spared until its rating is acknowledged, or that would die with it.
	submitting *simnet.Peer
}

func (c Churn) start() (*churning, error) {
	ring, err := Network{c.Seed, c.Peers, c.Delay, c.Ratings}.start()
	return &churning{Churn: c, ring: ring}, err
}

// Run stops at the first epoch that is not right.
func (c Churn) Run() (result ChurnResult, err error) {
	r, err := c.start()
	if err != nil {
		return result, err
	}
	result = ChurnResult{Peers: c.Peers, Every: c.Every.Seconds()}
	if result.Quiet, err = r.nextEpoch(); err != nil {
		return result, err
	}
	r.ring.net.World.After(0, r.replace)
	for result.OK = result.Quiet.Right; result.OK && len(result.Epochs) < c.Epochs; {
		epoch, err := r.nextEpoch()
		if err != nil {
			return result, err
		}
		result.Epochs, result.OK = append(result.Epochs, epoch), epoch.Right
	}
	return result, nil
}

func (r *churning) replace() {
	r.ring.net.World.After(r.Every, r.replace)
	if len(r.ring.net.Live()) < 2 {
		return
	}
	r.ring.replace(r.ring.anyOf(r.ring.liveExcept(r.submitting)))
	r.replaced++
}

func (r *churning) nextEpoch() (ChurnEpoch, error) {
	world, start, replaced := r.ring.net.World, r.ring.net.World.Elapsed(), r.replaced
	rater := r.ring.anyPeer()
	r.submitting = rater
	rater.Node.Submit(r.ring.newRating(rater), 0, r.Limit, func(node.Receipt, error) { // a failure shows as a missing epoch
		if r.submitting == rater {
			r.submitting = nil
		}
	})
	want, err := trust.Rank(r.ring.ratings, trust.DefaultParams())
	if err != nil {
		return ChurnEpoch{}, err
	}
	var served trust.Ranking
	published := world.Await(r.Limit, func() bool {
		served = r.ring.net.Live()[0].Node.Epochs.Served()
		return served.Ratings == want.Ratings && served.Complete
	})
	epoch := ChurnEpoch{served.Epoch, (world.Elapsed() - start).Seconds(), r.replaced - replaced, published && served.Digest == want.Digest}
	r.Progress(epoch)
	return epoch, nil
}
