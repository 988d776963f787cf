package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	people = "testdata/people.nt"
	age    = "http://example.org/age"
)

func rdf(t *testing.T, args ...string) (status int, out, notes string) {
	t.Helper()
	var stdout, stderr strings.Builder
	status = run(t.Context(), args, &stdout, &stderr)
	return status, stdout.String(), stderr.String()
}

func TestGeochronologyGivesTheKnownFigures(t *testing.T) {
	graph, err := readFiles([]string{sharedData(t, "geochronology.nt")})
	require.NoError(t, err)
	require.Len(t, graph, 5399)
	peers, _ := loadedRing(t, 8, graph)
	for want, c := range map[string]command{
		"395":           {function: "count"},
		"118808.415336": {function: "sum"},
		"202":           {function: "count", filters: []string{"> 66"}},
	} {
		c.term = "<http://data.bgs.ac.uk/ref/Geochronology/maxAgeValue>"
		var out strings.Builder
		require.NoError(t, c.printAggregate(t.Context(), peers[3], len(graph), &out, &out))
		require.Equal(t, want+"\n", out.String())
	}
}

func TestQueriesFromTheCommandLine(t *testing.T) {
	for _, c := range []struct {
		args       []string
		out, notes string
	}{
		{[]string{"count", age, people}, "4\n", "^$"},
		{[]string{"count", age, "-where", "> 24", people}, "2\n", "left out 1 of 4"},
		{[]string{"SUM", "<" + age + ">", people, "--where=>24", "-where", "<40"}, "36\n", "left out"},
		{[]string{"avg", age, "--", people}, "33.5\n", "left out"},
		{[]string{"avg", "x:absent", people}, "undefined\n", "no triple has the predicate <x:absent>"},
		{[]string{"object", `"Ada"@EN`, people}, "<http://example.org/ada> <http://example.org/name> \"Ada\"@en .\n", "^$"},
		{[]string{"subject", "_:f1.friend", people}, "_:f1.friend <" + age + "> " + string(typed("40.5", "decimal")) + " .\n", "^$"},
		{[]string{"subject", age, people}, "", "no triple has the subject"},
	} {
		status, out, notes := rdf(t, append([]string{"-peers", "2"}, c.args...)...)
		require.Zero(t, status, notes)
		require.Equal(t, c.out, out, c.args)
		require.Regexp(t, c.notes, notes)
	}
}

func TestMistakesAreExplained(t *testing.T) {
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{nil, 2, "at least one file"},
		{[]string{"max", age, people}, 2, "use count, sum"},
		{[]string{"count", "age", people}, 2, "a predicate such as"},
		{[]string{"count", age, "> 24", people}, 2, "-where '> 24'"},
		{[]string{"count", age, people, "-where", "=> 24"}, 2, "such as '> 66.5'"},
		{[]string{"count", age, people, "-peers", "0"}, 2, "use 1 to"},
		{[]string{"subject", age, people, "-where", "> 1"}, 2, "only with count"},
		{[]string{"subject", "_:friend", people}, 2, "_:f1.friend"},
		{[]string{"count", age, "testdata"}, 1, "is a folder"},
		{[]string{"count", age, "\x1b[2J.nt"}, 1, `cannot read \u001B[2J.nt`},
		{[]string{"count", age, people, writeFile(t, "\n\x1b[2J")}, 1, "graph.nt:2: "},
	} {
		status, out, notes := rdf(t, c.args...)
		require.Equal(t, c.status, status, notes)
		require.Empty(t, out)
		require.Contains(t, notes, c.want)
		require.NotContains(t, notes, "\x1b")
	}
}

func TestHelpIsNoError(t *testing.T) {
	status, out, _ := rdf(t, "count", "-h")
	require.Zero(t, status)
	require.Contains(t, out, "Usage:")
}
