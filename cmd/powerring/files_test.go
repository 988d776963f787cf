package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

func TestPublicDataGivesItsTablesThroughRankAndThroughARing(t *testing.T) {
	for table, c := range map[string]struct {
		file             string
		reading, scoring []string
	}{
		"wiki-vote-top100.csv": {file: "wiki-vote.txt"},
		"openrank-top100.csv":  {"openrank-trust.csv", []string{"--repeats", "sum"}, []string{"--anchors", sharedFile(t, "data/openrank-seeds.csv")}},
	} {
		t.Run(table, func(t *testing.T) {
			file := sharedFile(t, "data/"+c.file)
			want := decode[trust.Ranking](t, powerring(t, "", slices.Concat([]string{"rank", file, "-k", "100", "--json"}, c.reading, c.scoring)...))
			expectTable(t, want, table)
			ring := startRing(t, 2, c.scoring...)
			ring[0].do(append([]string{"import", file, "--wait"}, c.reading...)...).ok(t)
			got := ring[1].top("-k", "100", "--fresh")
			got.Epoch = 0
			require.Equal(t, want, got)
		})
	}
}

func TestTheManualsWorkedExampleHolds(t *testing.T) {
	const rows = "rater,subject,value\nalice,bob,3\nalice,carol,1\nbob,carol,2\nbob,dave,-2\n"
	manual, err := os.ReadFile("../../docs/ratings.md")
	require.NoError(t, err)
	require.Contains(t, string(manual), rows)
	require.Contains(t, string(manual), powerring(t, rows, "rank", "-", "--anchor", "alice", "--alpha", "0.5", "--power-nodes", "2").ok(t))
}

func TestEveryRunReportsWhatItRead(t *testing.T) {
	const stars = "a,b,1\na,b,2\nb,c,5\nc,c,4\nc,a,lots\n"
	powerring(t, stars, "rank", "-").fails(t, exitUsage, "line 5")
	plain := powerring(t, stars, "rank", "-", "--skip-bad")
	require.Contains(t, plain.stderr, "Read 4 rows: 1 repeat replaced, 1 self-rating dropped, 0 negative values, 1 bad row skipped.\n")
	require.Contains(t, plain.stderr, "--neutral 3")
	require.NotContains(t, plain.stderr, "\r", "a pipe gets no progress bar")
	shifted := powerring(t, stars, "rank", "-", "--skip-bad", "--neutral", "3", "--json")
	require.NotContains(t, shifted.stderr, "--neutral")
	require.Equal(t, rankOf(t, "a,b,-1\nb,c,2\n").Digest, decode[trust.Ranking](t, shifted).Digest)
}

func TestARankingInCSVIsTextAndCanSeedAnother(t *testing.T) {
	const rows = "007,=1+1,1\n=1+1,\"a,b\",1\n"
	printed := powerring(t, rows, "rank", "-", "--format", "csv", "--power-nodes", "0").ok(t)
	want := decode[trust.Ranking](t, powerring(t, rows, "rank", "-", "--format", "json", "--power-nodes", "0")).Top
	require.Equal(t, fmt.Sprintf("rank,subject,score,trust,approval,power\n1,\"a,b\",%v,%[1]v,1,false\n2,'=1+1,%v,%[2]v,1,false\n3,007,%v,%[3]v,,false",
		want[0].Score, want[1].Score, want[2].Score), printed)
	flags := []string{"rank", "-"}
	for _, e := range want {
		flags = append(flags, "--anchor", fmt.Sprintf("%s=%v", e.Subject, e.Score))
	}
	require.Equal(t, powerring(t, rows, flags...).ok(t), powerring(t, rows, "rank", "-", "--anchors", writeFile(t, printed)).ok(t))
	powerring(t, rows, "rank", "-", "--format", "csv", "--json").fails(t, exitUsage, "leave one out")
	powerring(t, rows, "rank", "-", "--format", "xlsx").fails(t, exitUsage, "table or csv or json")
}

func TestAnInterruptedImportCanBeRunAgain(t *testing.T) {
	var rows strings.Builder
	for i := range 60_000 { // more than one request, with repeats and no times
		fmt.Fprintf(&rows, "r%d,s%d,%d\n", i%101, i%557, 1+i%7)
	}
	p, file := startRing(t, 1)[0], writeFile(t, rows.String())
	words := p.words([]string{"import", file, "--repeats", "sum"})
	first := exec.Command(words[0], words[1:]...)
	require.NoError(t, first.Start())
	eventually(t, "some ratings are stored", func() bool { return p.status().Records > 0 })
	_, _ = first.Process.Signal(syscall.SIGKILL), first.Wait() // it may have finished
	p.do("import", file, "--repeats", "sum", "--wait").ok(t)
	want := powerring(t, "", "rank", file, "--repeats", "sum", "--all", "--format", "csv").ok(t)
	require.Equal(t, want, p.do("top", "--all", "--format", "csv").ok(t))
}

func TestATerminalGetsAProgressBarAndNoControlCharacters(t *testing.T) {
	if _, err := exec.LookPath("script"); err != nil || runtime.GOOS != "linux" {
		t.Skip("this needs util-linux's script, for a terminal")
	}
	// The input lasts until the bar has been seen.
	dir := t.TempDir()
	line := fmt.Sprintf(`(until grep -q 'R[e]ading' %[1]s/screen; do sleep 0.05; done; printf 'a,b\342\200\256c,7\n') | TERM=xterm %s rank - --format csv`, dir, binary)
	screen := command(t, "", []string{"script", "-qefc", line, dir + "/screen"}).ok(t)
	require.Contains(t, screen, "Reading")
	require.Contains(t, screen, `,b\u202ec,`)
}
