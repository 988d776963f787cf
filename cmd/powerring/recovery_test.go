//go:build unix

package main

import (
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

// ratedRing starts 12 processes that have scored a market.
func ratedRing(t testing.TB) ([]*process, trust.Ranking) {
	t.Helper()
	ring, rows := startRing(t, 12), marketRows(2)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	expectScores(t, ring[1], rows)
	return ring, ring[1].top("--fresh")
}

// breakdown stops some peers of a ring, and returns them.
type breakdown func(ring []*process) (victims []*process)

// killThree takes the founder, its successor and another peer, but not the third
// manager of a range, without which no answer could be complete.
func killThree(ring []*process) []*process {
	successors := ring[0].status().Ring.Successors
	victims := slices.DeleteFunc(slices.Clone(ring), func(p *process) bool {
		id := p.status().ID
		return p != ring[0] && id != successors[0] && id != successors[5]
	})
	for _, p := range victims {
		p.signal(syscall.SIGKILL)
	}
	return victims
}

func freezeOne(ring []*process) []*process {
	ring[0].signal(syscall.SIGSTOP)
	return ring[:1]
}

// recoverFrom reports how long a right answer, and then a whole ring, took.
func recoverFrom(t testing.TB, ring []*process, want trust.Ranking, b breakdown) (victims []*process, answer, whole time.Duration) {
	t.Helper()
	victims = b(ring)
	start := time.Now()
	rest := slices.DeleteFunc(slices.Clone(ring), func(p *process) bool { return slices.Contains(victims, p) })
	got := rest[len(rest)-1].top("--fresh")
	answer = time.Since(start)
	require.Equal(t, want, got)
	awaitRing(t, rest)
	return victims, answer, time.Since(start)
}

func revive(t testing.TB, ring, victims []*process) {
	t.Helper()
	for _, p := range victims {
		select {
		case <-p.exited:
			p.start(anyPorts...)
		default:
			p.signal(syscall.SIGCONT)
		}
	}
	awaitRing(t, ring)
	ring[0].top("--wait")
}

func TestTwelveProcessesRecoverFromKillsAndFreezes(t *testing.T) {
	ring, want := ratedRing(t)
	for _, b := range []breakdown{killThree, freezeOne} {
		victims, _, _ := recoverFrom(t, ring, want, b)
		revive(t, ring, victims)
		require.Equal(t, want, victims[0].top("--fresh"))
	}
}

// BenchmarkRecovery reports the worst of its rounds.
func BenchmarkRecovery(b *testing.B) {
	for name, breakdown := range map[string]breakdown{"kill": killThree, "freeze": freezeOne} {
		b.Run(name, func(b *testing.B) {
			ring, want := ratedRing(b)
			var worstAnswer, worstWhole time.Duration
			for b.Loop() {
				victims, answer, whole := recoverFrom(b, ring, want, breakdown)
				worstAnswer, worstWhole = max(worstAnswer, answer), max(worstWhole, whole)
				revive(b, ring, victims)
				ring = append(ring[1:], ring[0])
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(worstAnswer.Seconds(), "s-to-answer")
			b.ReportMetric(worstWhole.Seconds(), "s-to-whole-ring")
		})
	}
}
