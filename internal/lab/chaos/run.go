// Package chaos tests a simulated network against the promises in
// docs/reliability.md. A run injects random faults under writes and queries,
// heals everything and demands convergence. Checkers, which see only the
// recorded history, then hold it to each promise.
package chaos

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
)

const (
	replicas  = 3
	stormTime = 90 * time.Second
	// maxSkew makes clocks differ by up to five minutes.
	maxSkew = 150 * time.Second
)

// Config selects a run.
type Config struct {
	Seed uint64
	// Peers is the starting size. If it is 0 the seed picks one from 3 to 48.
	Peers int
	// Narrate, if set, is told of each fault and repair.
	Narrate func(at time.Duration, event string)

	// plant lets tests break something on purpose.
	plant func(*run)
}

// Report is the outcome of a run. The same Config always gives the same one.
type Report struct {
	Seed  uint64 `json:"seed"`
	Peers int    `json:"peers"`
	// Calm runs have one fault at a time, and the others many at once.
	Calm         bool           `json:"calm"`
	NamedScorers bool           `json:"named_scorers"`
	Faults       map[string]int `json:"faults"`
	Writes       int            `json:"writes"`
	Acknowledged int            `json:"acknowledged"`
	// Kept counts the writes that clients could not deliver at once, and RoleChanges the steps up and down.
	Kept        int `json:"kept"`
	RoleChanges int `json:"role_changes"`
	Answers     int `json:"answers"`
	Partial     int `json:"partial"`
	// Sums counts the aggregates that were marked complete, and so were checked.
	Sums       int    `json:"sums"`
	Broadcasts int    `json:"broadcasts"`
	Epochs     uint64 `json:"epochs"`
	// Trace is a hash of the time, method and size of every message.
	Trace      string      `json:"trace"`
	OK         bool        `json:"ok"`
	Violations []Violation `json:"violations"`
}

// Violation is a broken promise.
type Violation struct {
	Checker string `json:"checker"`
	Detail  string `json:"detail"`
}

type run struct {
	Config
	net      *simnet.Net
	random   *rand.Rand
	history  *history
	nemesis  *nemesis
	workload *workload
	// named are the scorers that the charter names, in some runs.
	named []*simnet.Peer
}

// Run plays one seed. It fails only if the network cannot be set up.
func Run(config Config) (Report, error) {
	net, err := simnet.Found(config.Seed, charter.DefaultSettings())
	if err != nil {
		return Report{}, err
	}
	r := &run{Config: config, net: net, random: net.World.Random(), history: &history{clientsUp: map[string]time.Duration{}}}
	if r.Peers == 0 {
		r.Peers = pick(r.random, 3, 3, 4, 5, 6, 8, 12, 16, 24, 36, 40, 48)
	}
	r.history.calm = r.random.IntN(3) == 0
	net.World.Delay = pick(r.random, time.Millisecond, 10*time.Millisecond, 25*time.Millisecond, 50*time.Millisecond, 75*time.Millisecond)
	net.World.StallLimit = convergenceTime
	net.MaxSkew = maxSkew
	if err := net.Grow(r.Peers - 1); err != nil {
		return Report{}, err
	}
	if r.Peers >= 5 && r.random.IntN(4) == 0 {
		if err := r.nameScorers(); err != nil {
			return Report{}, err
		}
	}
	if err := net.Peers[0].Wait(); err != nil {
		return Report{}, err
	}
	if err := r.addClients(); err != nil {
		return Report{}, err
	}
	r.play()
	return r.report(), nil
}

func (r *run) nameScorers() error {
	var amendment charter.Amendment
	for _, i := range r.random.Perm(r.Peers)[:3] {
		r.named = append(r.named, r.net.Peers[i])
		amendment.Scorers = append(amendment.Scorers, r.net.Peers[i].ID)
	}
	r.narrate("the charter names three scorers")
	return r.net.Peers[0].Amend(amendment)
}

func (r *run) play() {
	r.nemesis, r.workload = newNemesis(r), newWorkload(r)
	if r.plant != nil {
		r.plant(r)
	}
	r.nemesis.schedule()
	r.workload.schedule()
	r.workload.watchClients(map[*simnet.Peer]bool{})
	r.net.World.Run(stormTime)
	r.workload.stopped = true
	r.nemesis.heal()
	r.net.World.Run(3 * callTimeout) // a wait can lead to two more calls
	converged := r.converge("after healing")
	// Twice, so that the second loss finds only rebuilt replicas beside it.
	// A network that is stuck would only give the same report again.
	for range 2 {
		if converged && r.nemesis.destroyNeighbours() {
			converged = r.converge("after losing two neighbours")
		}
	}
}

func (r *run) narrate(format string, args ...any) {
	if r.Narrate != nil {
		r.Narrate(r.net.World.Elapsed(), fmt.Sprintf(format, args...))
	}
}

func (r *run) report() Report {
	h := r.history
	report := Report{
		Seed: r.Seed, Peers: r.Peers, Calm: h.calm, NamedScorers: len(r.named) > 0, Faults: r.nemesis.injected, Writes: len(h.writes), Answers: len(h.answers),
		Trace: fmt.Sprintf("%016x", r.net.World.Trace()), Violations: check(h),
	}
	for _, w := range h.writes {
		if w.acknowledged {
			report.Acknowledged++
		}
		if w.kept {
			report.Kept++
		}
	}
	for _, a := range h.answers {
		if report.Epochs = max(report.Epochs, a.ranking.Epoch); !a.ranking.Complete {
			report.Partial++
		}
	}
	for _, s := range h.sums {
		if s.answer.Complete {
			report.Sums++
		}
	}
	report.RoleChanges = h.roleChanges
	report.Broadcasts = len(h.broadcasts)
	report.OK = len(report.Violations) == 0
	return report
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
