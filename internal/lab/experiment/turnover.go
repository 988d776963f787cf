package experiment

import (
	"fmt"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/trust"
)

const ratingPeriod = time.Second

// Turnover makes a rating every second while peers are replaced. It times each until it is served
// by every peer that was up when it was made, and still is.
type Turnover struct {
	Network
	// Seeds is how many runs there are, with the seeds from Seed on.
	Seeds   int
	Samples int
	// Every is how often a peer is replaced, and Limit how long to wait for a rating.
	Every, Limit time.Duration
	// Aim, unless 0, makes the first victim the founder, and every Aim-th a scorer.
	// Chance alone seldom hits them in a large ring.
	Aim int
	// Progress is told of each run, from any goroutine.
	Progress func(TurnoverRun)
}

// TurnoverResult is OK if every rating was acknowledged and served within the limit.
type TurnoverResult struct {
	Peers int     `json:"peers"`
	Every float64 `json:"every_seconds"`
	// Seconds describes the ratings of all runs.
	Seconds Summary       `json:"seconds"`
	Runs    []TurnoverRun `json:"runs"`
	OK      bool          `json:"ok"`
}

// TurnoverRun is one seed's.
type TurnoverRun struct {
	Seed uint64 `json:"seed"`
	// Seconds is in virtual time. A rating that was not served counts with the limit.
	Seconds  Summary `json:"seconds"`
	Unserved int     `json:"unserved"`
	// Refused counts the submissions that ended in an error.
	Refused  int `json:"refused"`
	Replaced int `json:"replaced"`
	// Scorers counts the victims that were scorers.
	Scorers int `json:"scorers_replaced"`
	// Live counts the peers that were up at the end.
	Live int `json:"live"`
	// Unexplained counts the served digests that matched no likely set of the ratings. They serve no rating.
	Unexplained int `json:"unexplained_digests"`
}

// Run takes several seeds side by side.
func (t Turnover) Run() (TurnoverResult, error) {
	result := TurnoverResult{Peers: t.Peers, Every: t.Every.Seconds(), Runs: make([]TurnoverRun, t.Seeds)}
	seconds := make([][]float64, t.Seeds)
	var runs errgroup.Group
	runs.SetLimit(runtime.GOMAXPROCS(0))
	for i := range t.Seeds {
		r := &turningOver{Turnover: t}
		r.Seed += uint64(i)
		runs.Go(func() error {
			if err := r.run(); err != nil {
				return fmt.Errorf("seed %d: %w", r.Seed, err)
			}
			result.Runs[i] = r.result
			seconds[i] = r.seconds
			t.Progress(r.result)
			return nil
		})
	}
	err := runs.Wait()
	result.Seconds = summaryOf(slices.Concat(seconds...))
	result.OK = !slices.ContainsFunc(result.Runs, func(r TurnoverRun) bool { return r.Unserved+r.Refused > 0 })
	return result, err
}

// turningOver is one run.
type turningOver struct {
	Turnover
	ring   *ratedRing
	inputs *inputs
	// submitting are the peers with a rating that is not yet acknowledged. They are spared, or it would die with them.
	submitting []*simnet.Peer
	pending    []*pendingRating
	seconds    []float64
	result     TurnoverRun
}

type pendingRating struct {
	rating trust.Rating
	made   time.Duration
	// behind are the peers that have not been seen to serve it.
	behind []*simnet.Peer
	// seen is true once some peer has served it. To outlive them all is not to be served.
	seen bool
}

func (r *turningOver) run() error {
	ring, ranked, err := r.startAtRest()
	if err != nil {
		return err
	}
	r.ring = ring
	r.inputs = newInputs(r.Ratings, ranked)
	world := ring.net.World
	world.After(0, r.replace)
	for i := range r.Samples {
		// Each comes at a random time in its second, so that none keeps step with the failures.
		jitter := time.Duration(world.Random().Int64N(int64(ratingPeriod)))
		world.After(time.Duration(i)*ratingPeriod+jitter, r.rate)
	}
	for len(r.seconds) < r.Samples {
		world.Run(lookPeriod)
		r.pending = slices.DeleteFunc(r.pending, r.finish)
	}
	r.result.Seed = r.Seed
	r.result.Seconds = summaryOf(r.seconds)
	r.result.Live = len(ring.net.Live())
	r.result.Unexplained = r.inputs.unexplained()
	return nil
}

func (r *turningOver) rate() {
	rater := r.ring.anyPeer()
	ratings := r.ring.newRating(rater)
	r.inputs.add(ratings[0])
	r.pending = append(r.pending, &pendingRating{rating: ratings[0], made: r.ring.net.World.Elapsed(), behind: r.ring.net.Live()})
	r.submitting = append(r.submitting, rater)
	rater.Node.Submit(ratings, 0, r.Limit, func(_ node.Receipt, err error) {
		i := slices.Index(r.submitting, rater)
		r.submitting = slices.Delete(r.submitting, i, i+1)
		if err != nil {
			r.result.Refused++
		}
	})
}

// finish records a rating's time, and reports true, once it is served or has run out of time.
func (r *turningOver) finish(p *pendingRating) bool {
	for len(p.behind) > 0 {
		if next := p.behind[0]; next.Up() {
			if !r.inputs.includes(next.Node.Epochs.Served(), p.rating) {
				break
			}
			p.seen = true
		}
		p.behind = p.behind[1:]
	}
	age := r.ring.net.World.Elapsed() - p.made
	switch {
	case len(p.behind) == 0 && p.seen:
		r.inputs.settle(p.rating)
		r.seconds = append(r.seconds, age.Seconds())
	case len(p.behind) == 0, age >= r.Limit:
		r.result.Unserved++
		r.seconds = append(r.seconds, r.Limit.Seconds())
	default:
		return false
	}
	return true
}

func (r *turningOver) replace() {
	r.ring.net.World.After(r.Every, r.replace)
	candidates := r.ring.liveExcept(r.submitting...)
	if len(candidates) < 2 {
		return
	}
	scorers := r.ring.scorers()
	victim := r.ring.anyOf(candidates)
	if aimed := r.aimedAt(scorers); slices.Contains(candidates, aimed) {
		victim = aimed
	}
	if slices.Contains(scorers, victim) {
		r.result.Scorers++
	}
	r.result.Replaced++
	r.ring.replace(victim)
}

// aimedAt returns nil if the next victim is left to chance.
func (r *turningOver) aimedAt(scorers []*simnet.Peer) *simnet.Peer {
	switch number := r.result.Replaced + 1; {
	case r.Aim > 0 && number == 1:
		return r.ring.net.Peers[0]
	case r.Aim > 0 && number%r.Aim == 0:
		return scorers[(number/r.Aim-1)%len(scorers)]
	}
	return nil
}
