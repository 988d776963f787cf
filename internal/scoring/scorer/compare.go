package scorer

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
)

// turnLimit is how long one manager's transfer may keep the next manager's from starting.
const turnLimit = 10 * time.Second

// verdict is the outcome of comparing with the managers of one range.
type verdict struct {
	reached bool
	// copying lists the managers that lack keys which this scorer has in full.
	copying []peer.ID
}

// rangeComparison pulls from all managers of a range. They are asked at once, and those that
// have something new take turns, so that no record is fetched twice.
type rangeComparison struct {
	timers   loop.Timers
	copy     *recordCopy
	keys     chordadapter.Keys
	grace    time.Duration
	managers int
	// needed is how many managers must have answered in full for one to have every acknowledged rating.
	needed int

	answers []managerAnswer
	ended   int
	turns   []func()
	once    loop.Once
	done    func(verdict)
}

type managerAnswer struct {
	from peer.ID
	full chordadapter.Keys
}

func compareRange(env loop.Env, ring *chordadapter.Ring, replicas *replica.Manager, c *recordCopy, at chordadapter.Location, done func(verdict)) {
	managers := len(at.Managers)
	r := &rangeComparison{
		timers: env, copy: c, keys: at.Keys, grace: ring.Patience() / 4, done: done,
		managers: managers, needed: managers - min(replicas.Promised(), managers) + 1,
	}
	// In a ring too small for the promised copies, one manager's word would otherwise do.
	r.needed = max(r.needed, min(managers, 2))
	for _, m := range at.Managers {
		var turn loop.Once
		deadline := loop.NewDeadline(env, compareTimeout)
		pull := replica.Pull{From: m, Keys: at.Keys, Known: c.records, Store: c.add, Deadline: &deadline}
		endTurn := func() {}
		pull.Turn = func(proceed func()) {
			r.queue(func() {
				endTurn = func() { turn.Do(r.nextTurn) }
				turn.SetTimer(env, turnLimit, endTurn)
				proceed()
			})
		}
		replicas.Pull(pull, func(theirs replica.Holding, err error) {
			endTurn()
			r.count(managerAnswer{m.ID, theirs.Full}, err)
		})
	}
}

func (r *rangeComparison) queue(turn func()) {
	r.turns = append(r.turns, turn)
	if len(r.turns) == 1 {
		turn()
	}
}

func (r *rangeComparison) nextTurn() {
	r.turns = r.turns[1:]
	if len(r.turns) > 0 {
		r.turns[0]()
	}
}

// count ends the comparison when all have answered, or a little after enough have.
func (r *rangeComparison) count(answer managerAnswer, err error) {
	r.ended++
	if err == nil {
		r.answers = append(r.answers, answer)
	}
	whole := 0
	for _, a := range r.answers {
		if a.full.Covers(r.keys) {
			whole++
		}
	}
	switch {
	case r.ended == r.managers:
		r.finish()
	case whole >= r.needed:
		r.once.SetTimer(r.timers, r.grace, r.finish)
	}
}

func (r *rangeComparison) finish() {
	r.once.Do(func() {
		var full chordadapter.Keys
		for _, a := range r.answers {
			full = full.Union(a.full)
		}
		r.copy.claim(full, func() {
			v := verdict{reached: len(r.answers) > 0}
			for _, a := range r.answers {
				if !a.full.Covers(r.keys.Intersect(r.copy.ledger.Full())) {
					v.copying = append(v.copying, a.from)
				}
			}
			r.done(v)
		})
	})
}
