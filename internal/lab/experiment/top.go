package experiment

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/trust"
)

// Top measures the ranking error as [Ranking] does, but through the whole of `top --fresh`
// on whole peers: with real scores, the asker's checks and retries, and the ring's repair.
type Top struct {
	Network
	// Fail has the shares of the peers that fail, each in so many Trials.
	Fail   []float64
	Trials int
	// Progress is told of each row, from any goroutine.
	Progress func(TopRow)
}

// TopResult has the rows with the scorers spared, and then those with all of them failed.
type TopResult struct {
	Peers  int      `json:"peers"`
	Trials int      `json:"trials"`
	Rows   []TopRow `json:"rows"`
}

// TopRow has the figures of a [RankingResult].
type TopRow struct {
	Fail          float64 `json:"fail"`
	Failed        int     `json:"failed"`
	ScorersFailed bool    `json:"scorers_failed"`
	RankingError  float64 `json:"ranking_error"`
	StandardError float64 `json:"standard_error"`
	Floor         float64 `json:"floor"`
	Complete      float64 `json:"complete"`
	// WronglyComplete counts the answers that were marked complete, and missed a subject.
	WronglyComplete int     `json:"wrongly_complete"`
	Seconds         Summary `json:"seconds"`
}

// Run uses two rings side by side, one for each fate of the scorers.
func (t Top) Run() (TopResult, error) {
	var spared, failed []TopRow
	var rings errgroup.Group
	rings.Go(func() (err error) {
		spared, err = t.runOnOneRing(false)
		return err
	})
	rings.Go(func() (err error) {
		failed, err = t.runOnOneRing(true)
		return err
	})
	err := rings.Wait()
	return TopResult{t.Peers, t.Trials, slices.Concat(spared, failed)}, err
}

// queriedRing is a ring that serves one trial after another.
type queriedRing struct {
	*ratedRing
	want trust.Ranking
	// patience is the most that any peer has on the ring at rest.
	patience time.Duration
}

func (t Top) runOnOneRing(scorersFail bool) ([]TopRow, error) {
	ring, want, err := t.startAtRest()
	if err != nil {
		return nil, err
	}
	r := &queriedRing{ratedRing: ring, want: want}
	for _, p := range ring.net.Live() {
		r.patience = max(r.patience, p.Node.Ring.Patience())
	}
	var rows []TopRow
	for _, fail := range t.Fail {
		row := TopRow{Fail: fail, ScorersFailed: scorersFail}
		trials := make([]trial, t.Trials)
		for i := range trials {
			if err := r.calmDown(); err != nil {
				return nil, err
			}
			victims := r.victims(shareOf(t.Peers, fail), scorersFail)
			row.Failed = len(victims)
			if trials[i], err = r.try(victims); err != nil {
				return nil, err
			}
		}
		row.describe(trials)
		t.Progress(row)
		rows = append(rows, row)
	}
	return rows, nil
}

func (row *TopRow) describe(trials []trial) {
	row.RankingError, row.StandardError = mean(trials, func(t trial) float64 { return t.missed })
	row.Floor, _ = mean(trials, func(t trial) float64 { return t.lost })
	row.Complete, _ = mean(trials, func(t trial) float64 { return t.complete })
	var seconds []float64
	for _, t := range trials {
		seconds = append(seconds, t.time.Seconds())
		if t.complete > 0 && t.missed > 0 {
			row.WronglyComplete++
		}
	}
	row.Seconds = summaryOf(seconds)
}

// victims draws so many peers, or as near to that as the scorers' fate allows.
func (r *queriedRing) victims(n int, scorersFail bool) []*simnet.Peer {
	scorers := r.scorers()
	others := r.shuffled(r.liveExcept(scorers...))
	if scorersFail {
		return slices.Concat(scorers, others)[:max(n, len(scorers))]
	}
	return others[:min(n, len(others))]
}

func (r *queriedRing) try(victims []*simnet.Peer) (trial, error) {
	world := r.net.World
	live := r.liveExcept(victims...)
	t := trial{lost: r.shareOfTop(func(best trust.Entry) bool {
		key := chordadapter.KeyOf(best.Subject)
		return !slices.ContainsFunc(live, func(p *simnet.Peer) bool { return p.Node.Ring.Managed().Contains(key) })
	})}
	var hosts []*sim.Host
	for _, p := range victims {
		hosts = append(hosts, p.Host)
	}
	thaw := freeze(world, hosts)
	defer thaw()
	start := world.Elapsed()
	answer, err := r.anyOf(live).Top(epoch.Query{K: rankedTop, Fresh: true})
	t.time = world.Elapsed() - start
	t.missed = r.missedBy(answer)
	if answer.Complete {
		t.complete = 1
	}
	return t, err
}

func (r *queriedRing) shareOfTop(holds func(trust.Entry) bool) float64 {
	top := r.want.Top[:min(rankedTop, len(r.want.Top))]
	others := slices.DeleteFunc(slices.Clone(top), holds)
	return float64(len(top)-len(others)) / float64(len(top))
}

func (r *queriedRing) missedBy(answer trust.Ranking) float64 {
	return r.shareOfTop(func(best trust.Entry) bool {
		return !slices.ContainsFunc(answer.Top, func(e trust.Entry) bool { return e.Subject == best.Subject })
	})
}

// calmDown waits until the last trial has left no trace: the ring is whole, no peer is wary,
// all serve the right scores, and the trees give them.
func (r *queriedRing) calmDown() error {
	peers := r.net.Live()
	err := r.net.World.Settle(settleLimit, func() error {
		for _, p := range peers {
			if served := p.Node.Epochs.Served(); served.Digest != r.want.Digest || !served.Complete {
				return errors.New("a peer serves other scores")
			}
			if wary(p.Node.Ring, r.patience) {
				return errors.New("a peer is still wary")
			}
		}
		if err := r.net.CheckRing(); err != nil {
			return err
		}
		answer, err := r.anyPeer().Top(epoch.Query{K: rankedTop, Fresh: true})
		if err == nil && (!answer.Complete || r.missedBy(answer) > 0) {
			return errors.New("the trees do not give the whole top")
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("the ring did not come to rest between trials: %w", err)
	}
	return nil
}
