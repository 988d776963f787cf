package experiment

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/ranking"
)

const (
	rankedTop     = 16
	rankerName    = "experiment/top"
	trialsPerRing = 100
	// queryPatiences is as long as a peer's own query tries for missing scores.
	queryPatiences = 16
	// A ping is missed after two patiences, so with this many nobody is evicted,
	// and nothing repaired, during a query.
	missesToEvict = queryPatiences
)

// Ranking measures the share of the true top 16 that the trees miss when peers
// have just failed.
type Ranking struct {
	Fail     float64 `json:"fail"`
	Trees    int     `json:"trees"`
	Replicas int     `json:"replicas"`
	Failover bool    `json:"failover"`
	Trials   int     `json:"trials"`
}

// RankingResult gives means over the trials.
type RankingResult struct {
	Peers  int `json:"peers"`
	Failed int `json:"failed"` // in each trial
	Ranking
	RankingError  float64 `json:"ranking_error"`
	StandardError float64 `json:"standard_error"`
	// Floor is the share of the top 16 whose managers had all failed.
	Floor float64 `json:"floor"`
	// Complete is the share of the answers that were marked so.
	Complete float64 `json:"complete"`
	// Seconds is the median virtual time to an answer.
	Seconds float64      `json:"seconds"`
	Paper   []PaperError `json:"paper"`
}

type trial struct {
	missed, lost, complete float64
	time                   time.Duration
}

// Run shares the trials among several rings, which run side by side.
func (r Ranking) Run(s Setup) (RankingResult, error) {
	trials := make([]trial, r.Trials)
	var rings errgroup.Group
	rings.SetLimit(runtime.GOMAXPROCS(0))
	for i, share := range slices.Collect(slices.Chunk(trials, trialsPerRing)) {
		s := s
		s.Seed += uint64(i) << 32
		rings.Go(func() error { return r.runOnOneRing(s, share) })
	}
	if err := rings.Wait(); err != nil {
		return RankingResult{}, err
	}
	result := RankingResult{Peers: s.Peers, Failed: shareOf(s.Peers, r.Fail), Ranking: r, Paper: paperErrors()}
	result.RankingError, result.StandardError = mean(trials, func(t trial) float64 { return t.missed })
	result.Floor, _ = mean(trials, func(t trial) float64 { return t.lost })
	result.Complete, _ = mean(trials, func(t trial) float64 { return t.complete })
	result.Seconds = median(trials, func(t trial) float64 { return t.time.Seconds() })
	return result, nil
}

// scoredOverlay is a ring whose peers hold scores.
type scoredOverlay struct {
	*overlay
	Ranking
	scores scores
	// patience is the least that any peer has on the ring at rest.
	patience time.Duration
}

func (r Ranking) runOnOneRing(s Setup, trials []trial) (err error) {
	o := &scoredOverlay{overlay: newOverlay(s), Ranking: r}
	o.Net.Replicas, o.Misses = r.Replicas, missesToEvict
	if err := o.growTo(s.Peers); err != nil {
		return err
	}
	o.patience = math.MaxInt64
	for _, p := range o.Live() {
		o.ranker(p)
		o.patience = min(o.patience, p.Ring.Patience())
	}
	for i := range trials {
		if trials[i], err = o.try(); err != nil {
			return err
		}
	}
	return nil
}

// ranker makes a peer answer queries, and returns its way to ask new trees.
func (o *scoredOverlay) ranker(p *simring.Peer) *ranking.Ranker {
	var trees ranking.Trees = o.trees[p.ID]
	if !o.Failover {
		trees = withoutFailover{trees}
	}
	return ranking.New(trees, rankerName, holding{&o.scores, p.Ring.Managed()}, randomKeys(o.World.Random(), o.Trees))
}

type withoutFailover struct{ ranking.Trees }

func (w withoutFailover) Ask(query dat.Query, timeout time.Duration, done func(dat.Result, error)) {
	query.NoFailover = true
	w.Trees.Ask(query, timeout, done)
}

func (o *scoredOverlay) try() (trial, error) {
	o.scores = drawScores(o.World.Random(), len(o.trees))
	failed, live := o.split(o.Fail)
	var hosts []*sim.Host
	for _, p := range failed {
		hosts = append(hosts, p.Host)
	}
	thaw := freeze(o.World, hosts)
	var answer *ranking.Answer
	start, timeout := o.World.Elapsed(), queryPatiences*o.patience
	o.ranker(live[0]).Top(ranking.Query{K: rankedTop}, timeout, func(a ranking.Answer) { answer = &a })
	if !o.World.RunUntil(timeout, func() bool { return answer != nil }) {
		return trial{}, errors.New("a query outlived its timeout")
	}
	t := trial{missed: o.scores.missedBy(answer.Best), lost: o.scores.lostTo(live), time: o.World.Elapsed() - start}
	if answer.Complete {
		t.complete = 1
	}
	if err := o.Check(); err != nil {
		return trial{}, fmt.Errorf("the ring changed during a query: %w", err)
	}
	thaw()
	return t, o.calmDown()
}

// freeze stops peers and drops all that is sent to them. The others cannot tell
// that from a power cut, but the ring can serve another trial after the thaw.
func freeze(world *sim.World, hosts []*sim.Host) (thaw func()) {
	frozen := map[peer.ID]bool{}
	for _, h := range hosts {
		frozen[h.Self()] = true
		h.Pause()
	}
	world.Blocked = func(_, to peer.ID) bool { return frozen[to] }
	return func() {
		world.Blocked = nil
		for _, h := range hosts {
			h.Resume()
		}
	}
}

// calmDown waits until no peer remembers the failures: none takes another for
// a suspect, or is more patient than it would be otherwise.
func (o *scoredOverlay) calmDown() error {
	peers := o.Live()
	if !o.World.Await(settleLimit, func() bool {
		i := slices.IndexFunc(peers, o.wary)
		if i > 0 {
			peers = slices.Concat(peers[i:], peers[:i]) // so that the next look starts there
		}
		return i < 0
	}) {
		return errors.New("the ring did not calm down after a trial")
	}
	return o.Settle(settleLimit)
}

func (o *scoredOverlay) wary(p *simring.Peer) bool { return wary(p.Ring, o.patience) }

// wary reports whether a peer suspects another, or is much more patient than at rest.
func wary(r *chordadapter.Ring, atRest time.Duration) bool {
	for _, link := range slices.Concat(r.Fingers(), r.Followers()) {
		if r.Late(link.To) || r.Late(link.From) {
			return true
		}
	}
	return r.Patience() > atRest*3/2 || slices.ContainsFunc(r.Successors(), r.Late) || slices.ContainsFunc(r.Predecessors(), r.Late)
}
