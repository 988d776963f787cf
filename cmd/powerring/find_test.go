package main

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

func valuesOf(found peer.Found) map[string]float64 {
	values := map[string]float64{}
	for _, m := range found.Matches {
		values[m.ID.String()] = m.Value
	}
	return values
}

func TestTwelveProcessesFindAgainAfterAChangeAndAKill(t *testing.T) {
	ring, ids, values := startRing(t, 12), make([]string, 12), map[string]float64{}
	publish := func(i int, value float64) {
		ring[i].do("publish", "free", fmt.Sprint(value)).ok(t)
		values[ids[i]] = value
	}
	for i, value := range []float64{100, -3.5, 0, 700, 500, 41, 0.25, 41, 9000, -80, 250, 499.5} {
		ids[i] = ring[i].do("id").ok(t)
		publish(i, value)
	}
	expectRange := func(asker *process, lo, hi float64, flags ...string) {
		want := maps.Clone(values)
		maps.DeleteFunc(want, func(_ string, v float64) bool { return v < lo || v > hi })
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			found := decode[peer.Found](t, asker.do(append([]string{"find", "free", "--min", fmt.Sprint(lo), "--max", fmt.Sprint(hi), "--json"}, flags...)...))
			assert.Equal(c, want, valuesOf(found))
		}, patience, 50*time.Millisecond)
	}
	expectAll := func() {
		expectRange(ring[0], 100, 500)
		expectRange(ring[1], -80, 0.25, "--digest", "bit-vector")
		expectRange(ring[2], 42, 99, "--digest", "maximum", "--mapping", "largest-key")
	}
	expectAll()
	two := decode[peer.Found](t, ring[3].do("find", "free", "--min", "41", "-k", "2", "--json"))
	require.Len(t, two.Matches, 2)
	require.Equal(t, ring[3].status().Addrs, decode[peer.Found](t, ring[5].do("find", "free", "--min", "700", "--max", "700", "--json")).Matches[0].Addrs)

	publish(5, 60)
	publish(8, 300)
	ring[10].stop(os.Kill)
	delete(values, ids[10])
	expectAll()

	ring[0].do("rate", ids[4], "5", "--wait").ok(t)
	score := decode[trust.Entry](t, ring[0].do("score", ids[4], "--json")).Score
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		assert.Equal(c, map[string]float64{ids[4]: score}, valuesOf(decode[peer.Found](t, ring[6].do("find", "score", "--min", fmt.Sprint(score), "--json"))))
		assert.Equal(c, map[string]float64{ids[4]: 500}, valuesOf(decode[peer.Found](t, ring[6].do("find", "free", "--min-score", fmt.Sprint(score), "--json"))))
	}, patience, 50*time.Millisecond)
}

func TestFindAnswersPlainlyAndRefusesBadInput(t *testing.T) {
	p := startRing(t, 1)[0]
	p.do("publish", "a/b", "-2").ok(t)
	require.Contains(t, p.do("find", "a/b", "--min", "-2", "--max", "-2").ok(t), p.do("id").ok(t))
	for args, hint := range map[string]string{"a/b --min 5 --max -5": "swap them", "nothing": "case-sensitive", "a/b --min 0": "such a value", "score --min 1": "such a score"} {
		answer := p.do(strings.Fields("find --json " + args)...)
		require.Contains(t, answer.ok(t), `"matches":[]`)
		require.Contains(t, answer.stderr, hint)
	}
	for args, message := range map[string]string{
		"": "NAME is missing", "x --min NaN": "write a number", "x -k 0": "1 to 10000", "x -k -1": "1 to 10000", "x --digest md5": "use q-digest or", "x --mapping fair": "use load-balancing or",
	} {
		p.do(strings.Fields("find "+args)...).fails(t, exitUsage, message)
	}
}
