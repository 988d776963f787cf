package role

import (
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// joinDialTime is how long a new peer waits to learn that its firewall drops the dials.
	// A dial that is only slower than that makes it a client until the next checks.
	joinDialTime = 3 * time.Second
	// minGrace is how long the other seeds get at least, once one has answered.
	minGrace        = 250 * time.Millisecond
	joinRetryDelay  = 500 * time.Millisecond
	joinLookupLimit = 5 * time.Second
)

var errNoHelper = errors.New("could not join the ring: no peer of the invite is a member that answers: get a new invite from a member")

// joiner finds out whether members can dial a new peer. It asks the invite's seeds, to which it is connected
// already. One that reaches it may be its neighbour behind the same router, so the ring then has to name others.
type joiner struct {
	env      loop.Env
	ring     *chordadapter.Ring
	seeds    []chordadapter.Contact
	deadline loop.Deadline
	done     func(dialable bool, _ error)

	answers answers
	// via is a seed that has answered.
	via *chordadapter.Contact
}

func (j *joiner) askSeeds() {
	j.answers = answers{}
	j.via = nil
	j.ask(j.seeds, true, func() {
		switch yes, no := j.answers.count(reached), j.answers.count(failed); {
		case j.via == nil && j.deadline.Left() < 2*joinRetryDelay:
			j.done(false, errNoHelper)
		case j.via == nil:
			j.env.After(joinRetryDelay, j.askSeeds)
		case yes >= quorum || no > yes:
			j.decide()
		default:
			j.askOthers()
		}
	})
}

func (j *joiner) askOthers() {
	j.ring.LookupVia(*j.via, chordadapter.KeyOf(j.env.Self().String()), joinLookupLimit, func(at chordadapter.Location, _ error) {
		// The other seeds count too, as the one that has answered may be lying.
		others := slices.Clone(j.seeds)
		for _, m := range at.Managers[:min(len(at.Managers), helpers)] {
			if m.ID != j.env.Self() && !slices.ContainsFunc(others, func(c chordadapter.Contact) bool { return c.ID == m.ID }) {
				others = append(others, m.Contact)
			}
		}
		j.ask(slices.DeleteFunc(others, func(c chordadapter.Contact) bool { return j.answers[c.ID] != silent }), false, j.decide)
	})
}

// decide lets a peer in that no member is able to check, as the first release did.
func (j *joiner) decide() {
	yes, no := j.answers.count(reached), j.answers.count(failed)
	j.done(yes > no || no == 0, nil)
}

// ask ends when two agree or all have answered. With hurry, it ends soon after the first answer, as the rest may be long dead.
func (j *joiner) ask(all []chordadapter.Contact, hurry bool, done func()) {
	var once loop.Once
	finish := func() { once.Do(done) }
	answered, began := loop.Join(len(all), func(error) { finish() }), j.env.Now()
	for _, helper := range all {
		askDialBack(j.env, helper, joinDialTime, false, func(a answer) {
			if once.Done() {
				return
			}
			j.answers[helper.ID] = a
			if a != silent && j.via == nil {
				j.via = &helper
				if hurry {
					once.SetTimer(j.env, max(minGrace, j.env.Now().Sub(began)/2), finish)
				}
			}
			if j.answers.count(reached) >= quorum || j.answers.count(failed) >= quorum {
				finish()
			}
			answered(nil)
		})
	}
}
