package experiment

import (
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/trust"
)

// A slow member is stopped for SlowStop at the start of every SlowPeriod.
const (
	SlowStop   = 1500 * time.Millisecond
	SlowPeriod = 2 * time.Second
)

// Served times single ratings, each made at another peer after a quiet time, until every
// peer serves one machine's digest.
type Served struct {
	Network
	Samples int
	// Quiet is the least time without writes before a rating, and Limit how long to wait for it.
	Quiet, Limit time.Duration
	// Slow repeats the measurement with one slow member: each scorer in turn, and then another.
	Slow bool
}

// ServedResult has the ring with no slow member in its first row.
type ServedResult struct {
	Peers   int         `json:"peers"`
	Ratings int         `json:"ratings"`
	Samples int         `json:"samples"`
	Rows    []ServedRow `json:"rows"`
}

// ServedRow is in virtual seconds. A slow member neither rates nor is waited for.
type ServedRow struct {
	Slow    string  `json:"slow"`
	Seconds Summary `json:"seconds"`
}

// Run fails if a rating is not served in time.
func (s Served) Run() (ServedResult, error) {
	result := ServedResult{Peers: s.Peers, Ratings: len(s.Ratings), Samples: s.Samples}
	r, _, err := s.startAtRest()
	if err != nil {
		return result, err
	}
	names := []string{"none"}
	members := []*simnet.Peer{nil}
	if s.Slow {
		scorers := r.scorers()
		for i := range scorers {
			names = append(names, fmt.Sprint("scorer ", i+1))
		}
		names = append(names, "another member")
		members = append(append(members, scorers...), r.anyOf(r.liveExcept(scorers...)))
	}
	for i, slow := range members {
		seconds, err := s.measure(r, slow)
		if err != nil {
			return result, fmt.Errorf("with the slow member %q: %w", names[i], err)
		}
		result.Rows = append(result.Rows, ServedRow{names[i], summaryOf(seconds)})
	}
	return result, nil
}

// measure takes nil for no slow member.
func (s Served) measure(r *ratedRing, slow *simnet.Peer) ([]float64, error) {
	world := r.net.World
	others := r.shuffled(r.liveExcept(slow))
	if err := r.vouchFor(others[:min(s.Samples, len(others))]); err != nil {
		return nil, err
	}
	began := world.Elapsed()
	if slow != nil {
		stop := stutter(world, slow.Host)
		defer world.Run(restTime) // for the others to stop suspecting it
		defer stop()
	}
	return s.timeRatings(r, began, others, func() []*simnet.Peer { return others })
}

// timeRatings has the raters rate in turn, and waits for the peers that are listed when each does.
func (s Served) timeRatings(r *ratedRing, began time.Duration, raters []*simnet.Peer, watched func() []*simnet.Peer) ([]float64, error) {
	world, seconds := r.net.World, make([]float64, s.Samples)
	for i := range seconds {
		world.Run(s.Quiet)
		world.Run(UntilPhase(world.Elapsed()-began, i, s.Samples))
		rater := raters[i%len(raters)]
		rating := r.newRating(rater)
		want, err := trust.Rank(r.ratings, trust.DefaultParams())
		if err != nil {
			return nil, err
		}
		start := world.Elapsed()
		var refused error
		rater.Node.Submit(rating, 0, s.Limit, func(_ node.Receipt, err error) { refused = err })
		served := r.awaitDigest(watched(), want.Digest, s.Limit)
		if refused != nil {
			return nil, refused
		}
		if !served {
			return nil, fmt.Errorf("a rating was not served by every peer within %s", s.Limit)
		}
		seconds[i] = (world.Elapsed() - start).Seconds()
	}
	return seconds, nil
}

// vouchFor has the best subject rate some peers. Their ratings then move every score, whereas those
// of a rater that nobody trusts would move none.
func (r *ratedRing) vouchFor(peers []*simnet.Peer) error {
	ranked, err := trust.Rank(r.ratings, trust.DefaultParams())
	if err != nil {
		return err
	}
	var ratings []trust.Rating
	for _, p := range peers {
		ratings = append(ratings, trust.Rating{Rater: ranked.Top[0].Subject, Subject: p.ID.String(), Value: 1})
	}
	r.ratings = append(r.ratings, ratings...)
	founder := r.net.Peers[0]
	return errors.Join(founder.Submit(ratings...), founder.Wait())
}

// UntilPhase is how long sample i of n must wait, so that the samples spread evenly over a
// slow member's period. Otherwise all might fall in the time for which it runs.
func UntilPhase(elapsed time.Duration, i, n int) time.Duration {
	phase := SlowPeriod * time.Duration(i) / time.Duration(n)
	return (phase + SlowPeriod - elapsed%SlowPeriod) % SlowPeriod
}

// stutter makes a host a slow member from now on.
func stutter(world *sim.World, host *sim.Host) (stop func()) {
	stopped := false
	var cycle func()
	cycle = func() {
		if stopped {
			return
		}
		host.Pause()
		world.After(SlowStop, host.Resume)
		world.After(SlowPeriod, cycle)
	}
	cycle()
	return func() { stopped = true }
}
