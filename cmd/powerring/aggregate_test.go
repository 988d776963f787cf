package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/peer"
)

// lines follows the JSON of a command that streams.
func lines[T any](p *process, args ...string) (next func() T, stderr *bufio.Reader) {
	words := p.words(append(args, "--json", "--timeout", patience.String()))
	cmd := exec.Command(words[0], words[1:]...)
	output, err := cmd.StdoutPipe()
	require.NoError(p.t, err)
	notes, err := cmd.StderrPipe()
	require.NoError(p.t, err)
	require.NoError(p.t, cmd.Start())
	p.t.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		_ = cmd.Wait()
	})
	decoder := json.NewDecoder(output)
	return func() (value T) {
		require.NoError(p.t, decoder.Decode(&value))
		return value
	}, bufio.NewReader(notes)
}

func expectAggregates(t *testing.T, asker *process, values []float64) {
	t.Helper()
	sorted, n, sum := slices.Sorted(slices.Values(values)), len(values), 0.0
	for _, value := range values {
		sum += value // exactly, for these values
	}
	for function, want := range map[string]float64{
		"sum": sum, "count": float64(n), "min": sorted[0], "max": sorted[n-1], "avg": sum / float64(n), "top": sorted[n-1],
		"distinct": float64(len(slices.Compact(slices.Clone(sorted)))), "median": (sorted[(n-1)/2] + sorted[n/2]) / 2,
	} {
		got := decode[peer.Aggregate](t, asker.do("aggregate", function, "free", "--json"))
		require.Equal(t, peer.Aggregate{Value: &want, Peers: n, Complete: true, Top: got.Top}, got, function)
		require.Len(t, got.Top, map[string]int{"top": n, "min": 1, "max": 1}[function])
		for rank, holder := range got.Top[:map[string]int{"top": n}[function]] {
			require.Equal(t, sorted[n-1-rank], holder.Value)
		}
	}
}

func TestTenProcessesAggregateAndBroadcastBeforeAndAfterTwoAreKilled(t *testing.T) {
	ring, values := startRing(t, 10), []float64{12.5, -3, 0, 700, 12.5, 41, 0.25, 41, 9000, -80}
	for i, p := range ring {
		p.do("publish", "free", fmt.Sprint(values[i])).ok(t)
	}
	watched, _ := lines[peer.Aggregate](ring[1], "aggregate", "sum", "free", "--watch", "--period", "200ms")
	awaitSum := func(sum float64) {
		for a := watched(); !a.Complete || *a.Value != sum; {
			a = watched()
		}
	}
	heard, notes := lines[api.Event](ring[2], "events")
	_, err := notes.ReadString('\n')
	require.NoError(t, err)
	expectBroadcast := func(text string, peers int) {
		require.Equal(t, api.Delivery{Reached: peers, Complete: true}, decode[api.Delivery](t, ring[3].do("broadcast", text, "--json")))
		event := heard()
		require.Equal(t, ring[3].do("id").ok(t)+text, event.From.String()+*event.Text)
	}
	expectAggregates(t, ring[0], values)
	require.Contains(t, ring[0].do("aggregate", "max", "free").ok(t), "9000 at "+ring[8].do("id").ok(t))
	awaitSum(9724.25)
	expectBroadcast("-5", 10)

	ring[8].stop(os.Kill)
	ring[9].stop(os.Kill)
	expectBroadcast("two are gone", 8)
	expectAggregates(t, ring[4], values[:8])
	awaitSum(804.25)

	ring[8].start(anyPorts...)
	ring[0].do("unpublish", "free").ok(t)
	awaitSum(9791.75)
	ring[0].do("rate", "bob", "1").ok(t)
	require.Equal(t, "epoch", heard().Type)
}

func TestHostMetricsAndBadInput(t *testing.T) {
	p := startRing(t, 1, "--host-metrics")[0]
	own := decode[api.Attributes](t, p.do("attributes", "--json")).Values
	require.Len(t, own, 3)
	require.Positive(t, own["memory"]*own["disk"])
	require.LessOrEqual(t, max(own["cpu"], own["memory"], own["disk"]), 100.0)

	require.JSONEq(t, `{"value": null, "peers": 0, "complete": true, "estimated": false}`, p.do("aggregate", "avg", "nothing", "--json").ok(t))
	require.Contains(t, p.do("unpublish", "nothing").ok(t), "was not publishing")
	for _, name := range []string{"..", "a/b", "-1", "50% ?"} {
		p.do("publish", name, "-1e-7").ok(t)
		require.Equal(t, "sum of "+name+": -1e-07 (1 peer)", p.do("aggregate", "sum", name).ok(t))
	}
	for args, message := range map[string]string{
		"publish x five": "not a number", "publish x 1e999": "1e30", "publish x": "VALUE is missing", "aggregate cpu sum": `no function "cpu"`,
		"aggregate top x -k -1": "1 to 10000", "aggregate sum x -k 3": "for the function top", "aggregate sum x --period 1s": "for --watch",
		"aggregate sum x --watch --period 1h": "100ms to 1m", "broadcast -": "is empty",
	} {
		p.do(strings.Fields(args)...).fails(t, exitUsage, message)
	}
	command(t, strings.Repeat("\xff", 256<<10), p.words([]string{"broadcast", "-"})).ok(t)
	command(t, strings.Repeat("x", 256<<10+1), p.words([]string{"broadcast", "-"})).fails(t, exitUsage, "256 KiB")

	p.stop(os.Interrupt)
	p.start(anyPorts...).status()
	require.NotContains(t, p.do("attributes").ok(t), "cpu")
}
