//go:build linux

package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/trust"
)

const (
	million    = 1_000_000
	otcRatings = 35_592
	rankRuns   = 5
)

// pageRank prints its best subject as `rank --json` would.
const pageRank = `import igraph, json, sys
graph = igraph.Graph.Read_Ncol(sys.argv[1], weights=True, directed=True)
ranks = graph.pagerank(weights="weight", damping=0.85)
best = ranks.index(max(ranks))
print(json.dumps({"top": [{"subject": graph.vs[best]["name"], "trust": ranks[best]}]}))`

func writeGraph(w io.Writer, edges []sample.Edge) error {
	out := bufio.NewWriter(w)
	for _, e := range edges {
		_, _ = fmt.Fprintln(out, sample.Name(e.Rater), sample.Name(e.Subject), e.Value) // Flush reports any failure
	}
	return out.Flush()
}

// graph returns the path of a generated edge list, which another process writes.
func (b *bench) graph(ratings int) (string, error) {
	path := filepath.Join(b.work, fmt.Sprintf("graph-%d.txt", ratings))
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	draft, err := os.Create(path + ".new")
	if err != nil {
		return "", err
	}
	cmd := b.command(os.Args[0], "-generate", strconv.Itoa(ratings))
	cmd.Stdout = draft
	if err := errors.Join(cmd.Run(), draft.Sync(), draft.Close()); err != nil {
		return "", err
	}
	return path, os.Rename(draft.Name(), path)
}

// ranked is the median of several runs of one command.
type ranked struct {
	trust.Ranking
	usage
}

// rankInTurn alternates between commands, so that a slow minute of the machine meets them all.
func (b *bench) rankInTurn(commands ...[]string) ([]ranked, error) {
	runs := make([][]ranked, len(commands))
	for range rankRuns {
		for i, words := range commands {
			ranking, u, err := runFor[trust.Ranking](b, words...)
			if err != nil {
				return nil, err
			}
			runs[i] = append(runs[i], ranked{ranking, u})
		}
	}
	medians := make([]ranked, len(runs))
	for i, all := range runs {
		slices.SortFunc(all, func(a, b ranked) int { return cmp.Compare(a.took, b.took) })
		medians[i] = all[len(all)/2]
	}
	return medians, nil
}

func (b *bench) igraphOn(path string) []string { return []string{b.python, "-c", pageRank, path} }

func (b *bench) rank() error {
	small, err := b.graph(million)
	if err != nil {
		return err
	}
	large, err := b.graph(10 * million)
	if err != nil {
		return err
	}
	ours := func(path string) []string { return []string{b.binary, "rank", path, "--power-nodes", "0", "--json"} }
	runs, err := b.rankInTurn(b.igraphOn(small), ours(small), ours(large))
	if err != nil {
		return fmt.Errorf("%w (the baseline needs Debian's python3-igraph)", err)
	}
	igraph, one, ten := runs[0], runs[1], runs[2]
	if theirs, our := igraph.Top[0], one.Top[0]; theirs.Subject != our.Subject || math.Abs(our.Trust/theirs.Trust-1) > 1e-5 {
		return fmt.Errorf("igraph's best subject is %+v, and ours %+v", theirs, our)
	}
	b.igraph = &igraph.usage
	speed, slower, larger := float64(igraph.took)/float64(one.took), float64(ten.took)/float64(one.took), ten.peakMB/one.peakMB
	row{
		"`rank --power-nodes 0` on 1M", "igraph: " + igraph.String(), fmt.Sprintf("%s: %.1f times as fast", one.usage, speed),
		"4 times as fast, in less memory", speed >= 4 && one.peakMB < igraph.peakMB,
	}.print()
	row{
		"The same on 10M", "1M", fmt.Sprintf("%s: %.1f and %.1f times", ten.usage, slower, larger),
		"15 times the time, 10 times the memory", slower <= 15 && larger <= 10,
	}.print()
	return nil
}
