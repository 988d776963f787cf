package chaos

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/trust"
)

// maxViolations keeps the report of one checker short.
const maxViolations = 3

type complain func(format string, args ...any)

var checkers = []struct {
	name  string
	check func(*history, complain)
}{
	{"deadlines", checkDeadlines},
	{"acknowledgements", checkAcknowledgements},
	{"evictions", checkEvictions},
	{"answers", checkAnswers},
	{"epochs", checkEpochs},
	{"live peers", checkLivePeers},
	{"clients", checkClients},
	{"sums", checkSums},
	{"broadcasts", checkBroadcasts},
	{"searches", checkSearches},
	{"waits", checkWaits},
	{"handovers", checkHandovers},
	{"convergence", checkConvergence},
	{"durability", checkDurability},
	{"replicas", checkReplicas},
}

func check(h *history) []Violation {
	violations := []Violation{}
	for _, c := range checkers {
		found := 0
		c.check(h, func(format string, args ...any) {
			if found++; found <= maxViolations {
				violations = append(violations, Violation{c.name, fmt.Sprintf(format, args...)})
			}
		})
	}
	return violations
}

// No call outlives its deadline.
func checkDeadlines(h *history, fail complain) {
	for _, c := range h.calls {
		if c.overdue != nil {
			fail("%v", c.overdue)
		} else if !c.disturbed && (c.finished == 0 && !c.host.Down() || c.finished-c.began > c.timeout) {
			fail("%s outlived its deadline", c)
		}
		if c.answered > 1 {
			fail("%s was answered twice", c)
		}
	}
}

// An acknowledged write is on as many disks as its receipt says. That is two, unless its peer
// was a ring of one and the receipt has a warning.
func checkAcknowledgements(h *history, fail complain) {
	for _, w := range h.writes {
		switch {
		case !w.acknowledged:
		case len(w.holders) < w.claimed && !w.diskLost:
			fail("%s was acknowledged with %d copies, and %d were on disk", w.call, w.claimed, len(w.holders))
		case w.claimed < 2 && (!w.alone || !w.warned):
			fail("%s was acknowledged with %d copies (alone: %v, warned: %v)", w.call, w.claimed, w.alone, w.warned)
		}
	}
}

// An answer marked complete is one machine's, for the writes in its epoch.
func checkAnswers(h *history, fail complain) {
	truths := h.truths()
	for _, a := range h.answers {
		truth, known := truths[a.ranking.Digest]
		switch {
		case !a.ranking.Complete || a.query.Live:
		case !known && a.query.All:
			fail("%s lists subjects whose writes give another digest", a.call)
		case known && !reflect.DeepEqual(a.ranking, a.expected(truth)):
			fail("%s differs from one machine's ranking of epoch %d", a.call, a.ranking.Epoch)
		}
	}
}

// While a peer runs, the number of the epoch that it serves never falls. No scorer is
// accused of a false signature, since all are honest.
func checkEpochs(h *history, fail complain) {
	for i, a := range h.answers {
		for _, earlier := range h.answers[:i] {
			if earlier.host == a.host && earlier.finished > 0 && earlier.finished < a.began && a.ranking.Digest != "" && a.ranking.Epoch < earlier.ranking.Epoch {
				fail("%s has epoch %d, and %s had %d", a.call, a.ranking.Epoch, earlier.call, earlier.ranking.Epoch)
			}
		}
	}
	for _, e := range h.ends {
		for _, accusation := range e.accusations {
			fail("%s, %s", e.when, accusation)
		}
	}
}

// A ranking of live peers has only those that were up, at their addresses then,
// with their true scores in order. In the end it has them all.
func checkLivePeers(h *history, fail complain) {
	for _, e := range h.ends {
		if e.stuck == nil && (!e.live.Complete || len(subjectsOf(e.live)) != len(e.rankings)) {
			fail("%s, %d of %d peers are listed", e.when, len(e.live.Top), len(e.rankings))
		}
	}
	truths := h.truths()
	for _, a := range h.answers {
		if !a.query.Live {
			continue
		}
		truth, known := truths[a.ranking.Digest]
		for i, e := range a.ranking.Top {
			switch {
			case len(e.Addrs) != 1 || !e.Client && !slices.Contains(a.upSometime[e.Subject], e.Addrs[0]):
				fail("%s lists %s at %v, where it was not up", a.call, e.Subject, e.Addrs)
			case known && e.Score != entryOf(truth, e.Subject).Score, i > 0 && e.Score > a.ranking.Top[i-1].Score:
				fail("%s has the wrong score or place for %s", a.call, e.Subject)
			}
		}
	}
}

// With one fault at a time, a complete answer after a wait includes every write
// that was acknowledged before it. Several faults can hide all of a write's copies.
func checkWaits(h *history, fail complain) {
	for _, a := range h.answers {
		if !h.calm || a.wait == nil || a.cutOff || !a.ranking.Complete {
			continue
		}
		for _, w := range h.missingFrom(a.ranking) {
			if w.finished < a.wait.began && !w.alone {
				fail("%s returned without %s", a.wait, w.call)
			}
		}
	}
}

// With no other fault, a peer that leaves has first given its records to all
// their new managers.
func checkHandovers(h *history, fail complain) {
	for _, w := range h.stranded {
		if h.calm {
			fail("%s was not handed over", w.call)
		}
	}
}

// Left alone, the network becomes one ring with one complete and right ranking.
func checkConvergence(h *history, fail complain) {
	for _, e := range h.ends {
		if e.stuck != nil {
			fail("no convergence %s: %v", e.when, e.stuck)
		}
		for i, got := range e.rankings {
			whole := answer{query: epoch.Query{All: true}, ranking: e.rankings[0]}
			if !reflect.DeepEqual(got, whole.expected(h.oracle(e.rankings[0]))) {
				fail("%s, the ranking of peer %d in the ring is not the one of its writes", e.when, i)
			}
		}
	}
}

// No acknowledged write is lost.
func checkDurability(h *history, fail complain) {
	for _, e := range h.ends {
		if len(e.rankings) == 0 {
			continue
		}
		for _, w := range h.missingFrom(e.rankings[0]) {
			if !w.doomed {
				fail("%s was acknowledged, and is gone %s", w.call, e.when)
			}
		}
	}
}

// In the end each record is on the disks of all its managers, and no other's.
func checkReplicas(h *history, fail complain) {
	for _, e := range h.ends {
		for _, marker := range e.misplaced {
			fail("%s, %s is not at exactly its managers", e.when, marker)
		}
	}
}

func entryOf(r trust.Ranking, subject string) trust.Entry {
	if i := slices.IndexFunc(r.Top, func(e trust.Entry) bool { return e.Subject == subject }); i >= 0 {
		return r.Top[i]
	}
	return trust.Entry{}
}
