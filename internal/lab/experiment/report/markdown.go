package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

// rewrite replaces what stands between each name's two markers in a page.
func rewrite(path string, regions map[string]string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page := string(data)
	for name, text := range regions {
		begin, end := "<!-- make experiments: "+name+" -->\n", "<!-- end -->\n"
		before, rest, begun := strings.Cut(page, begin)
		_, after, ended := strings.Cut(rest, end)
		if !begun || !ended {
			return fmt.Errorf("%s has no region from %q to %q", path, begin, end)
		}
		page = before + begin + "\n" + text + "\n" + end + after
	}
	return os.WriteFile(path, []byte(page), 0o644)
}

func row(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func header(cells ...string) string {
	return row(cells...) + strings.Repeat("|---", len(cells)) + "|\n"
}

func whole[N int | float64](n N) string { return render.Number(int(float64(n) + 0.5)) }

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func withError(r experiment.RankingResult) string {
	return fmt.Sprintf("%.4f ± %.4f", r.RankingError, r.StandardError)
}

func claimsTable(claims []claim) string {
	table := header("`powerring sim …`", "Figure", "The paper", "Ours", "Target")
	for _, c := range claims {
		if c.args != "" {
			c.args = "`" + c.args + "`"
		}
		if !c.met {
			c.target += ": **missed**"
		}
		table += row(c.args, c.figure, c.paper, c.ours, c.target)
	}
	return table
}

func (m *measurements) treesTable() string {
	shape := func(s experiment.Shape) string {
		return fmt.Sprintf("%d (%d), %.2f, %d", s.MaxChildren, s.WorstChildren, s.MeanChildren, s.Height)
	}
	table := header("Peers", "Basic", "Balanced", "Balanced, joined in a burst")
	for i, r := range m.trees {
		table += row(whole(r.Result.Peers), shape(r.Result.Basic), shape(r.Result.Balanced), shape(m.burstTrees[i].Result.Balanced))
	}
	unprobed := m.unprobedTrees.Result
	return table + row(whole(unprobed.Peers)+", no probing", shape(unprobed.Basic), shape(unprobed.Balanced), "")
}

func (m *measurements) rankingTable() string {
	table := header("Failed", "1 tree", "2 trees", "3 trees", "Our defaults", "Their floor", "Their seconds")
	for rate, fail := range failureRates {
		cells, ours := []string{percent(fail)}, m.defaults[rate].Result
		for _, curve := range m.asInPaper {
			cells = append(cells, withError(curve[rate].Result))
		}
		table += row(append(cells, withError(ours), results.Decimal(ours.Floor, 4), results.Decimal(ours.Seconds, 1))...)
	}
	return table
}

func (m *measurements) latencyTable() string {
	table := header("Peers", "Mean hops", "Most hops", "Lookup, ms", "Aggregation, ms")
	for _, l := range m.latency.Result.Sizes {
		table += row(whole(l.Peers), results.Decimal(l.LookupHops, 2), whole(l.MaxLookupHops), whole(l.LookupMs), whole(l.OnDemandMs))
	}
	return table
}

func (m *measurements) headlines() string {
	trees, failed := m.largestTrees().Result, m.failedBroadcast.Result
	return fmt.Sprintf(`- With 5%% of 512 peers just failed, a query misses %.2f%% of the top 16, and with 20%% failed, %.2f%%.
  The paper that the trees come from, with two trees and no replicas, misses 18%% at 5%%.
- Among %s peers, no peer of the median tree has more than %d children, and an idle peer sends
  %s bytes a second.
- A broadcast reaches %s peers in %s messages, and %s of the %s that are left when a tenth fail.
`, 100*m.defaults[fail5].Result.RankingError, 100*m.defaults[fail20].Result.RankingError,
		whole(trees.Peers), trees.Balanced.MaxChildren, whole(m.upkeep.Result.BytesPerSecond),
		whole(m.broadcast.Result.Reached), whole(m.broadcast.Result.Messages), whole(failed.Reached), whole(failed.Live))
}
