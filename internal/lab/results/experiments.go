package results

import (
	"fmt"
	"io"
	"strings"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
)

// Decimal writes a figure with the given number of digits after the point.
func Decimal(x float64, digits int) string { return fmt.Sprintf("%.*f", digits, x) }

// given writes a paper's figure, of which zero means that it gives none.
func given[N int | float64](figure N) string {
	if figure == 0 {
		return "-"
	}
	return fmt.Sprint(figure)
}

func tableWithNote(w io.Writer, rows [][]string, format string, args ...any) error {
	if err := render.Table(w, "l"+strings.Repeat("r", len(rows[0])-1), rows); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\n"+format+"\n", args...)
	return err
}

// Trees prints `sim trees`.
func Trees(w io.Writer, r experiment.TreesResult) error {
	row := func(routing string, s experiment.Shape, paper experiment.PaperShape) []string {
		return []string{routing, fmt.Sprint(s.MaxChildren), given(paper.MaxChildren), Decimal(s.MeanChildren, 2), given(paper.MeanChildren), fmt.Sprint(s.Height)}
	}
	probing := map[bool]string{true: "with", false: "without"}[r.Probing]
	return tableWithNote(w, [][]string{
		{"ROUTING", "MOST CHILDREN", "PAPER", "MEAN CHILDREN", "PAPER", "HEIGHT"},
		row("basic", r.Basic, r.Paper.Basic), row("balanced", r.Balanced, r.Paper.Balanced),
	}, "Medians over 15 trees on %s, %s probing. The paper has %s.", render.Count(r.Peers, "peer"), probing, render.Count(r.Paper.Peers, "peer"))
}

// Load prints `sim load`.
func Load(w io.Writer, r experiment.LoadResult) error {
	row := func(scheme string, l, paper experiment.Load) []string {
		return []string{
			scheme, Decimal(l.MessagesPerPeer, 2), given(paper.MessagesPerPeer),
			fmt.Sprint(l.Busiest), given(paper.Busiest), Decimal(l.Imbalance, 1), given(paper.Imbalance),
		}
	}
	return tableWithNote(w, [][]string{
		{"SCHEME", "MESSAGES PER PEER", "PAPER", "BUSIEST", "PAPER", "IMBALANCE", "PAPER"},
		row("centralised", r.Centralised, r.Paper.Centralised), row("basic", r.Basic, r.Paper.Basic), row("balanced", r.Balanced, r.Paper.Balanced),
	}, "One round on %s, as medians over 15 trees. The paper has %s.", render.Count(r.Peers, "peer"), render.Count(r.Paper.Peers, "peer"))
}

// Upkeep prints `sim upkeep`.
func Upkeep(w io.Writer, r experiment.UpkeepResult) error {
	rows := [][]string{
		{"AN IDLE PEER SENDS", "BYTES A SECOND"},
		{"among " + render.Count(r.Peers, "simulated peer"), Decimal(r.BytesPerSecond, 0)},
		{"  to check its successor", Decimal(r.ByJob.Successors, 0)},
		{"  to check its fingers", Decimal(r.ByJob.Fingers, 0)},
		{"  to look for other rings", Decimal(r.ByJob.Merging, 0)},
		{"  to compare data and epochs", Decimal(r.ByJob.Storage, 0)},
		{"the busiest of them", Decimal(r.BusiestBytesPerSecond, 0)},
	}
	note := "--real N also measures real peers, libp2p and Kademlia included."
	if r.Real != nil {
		rows = append(rows, []string{"among " + render.Count(r.Real.Peers, "real peer"), Decimal(r.Real.BytesPerSecond, 0)})
		note = "The real peers' figure is all that they hand to TCP, Kademlia included."
	}
	rows = append(rows, []string{"among the paper's " + render.Count(r.Paper.Peers, "peer"), "under " + Decimal(r.Paper.BytesUnder, 0)})
	return tableWithNote(w, rows, "The paper's period is %v s. %s", r.Paper.PeriodSeconds, note)
}

// RankingErrors prints `sim ranking`.
func RankingErrors(w io.Writer, r experiment.RankingResult) error {
	row := func(source string, peers int, r experiment.Ranking, rankingError string) []string {
		failover := map[bool]string{true: "yes", false: "no"}[r.Failover]
		return []string{source, fmt.Sprint(peers), fmt.Sprintf("%.4g%%", 100*r.Fail), fmt.Sprint(r.Trees), fmt.Sprint(r.Replicas), failover, rankingError}
	}
	ours := Decimal(r.RankingError, 4)
	if r.Trials > 1 {
		ours += " ± " + Decimal(r.StandardError, 4)
	}
	rows := [][]string{
		{"", "PEERS", "FAILED", "TREES", "REPLICAS", "FAILOVER", "RANKING ERROR"},
		row("ours", r.Peers, r.Ranking, ours),
	}
	for _, p := range r.Paper {
		rows = append(rows, row("paper", p.Peers, experiment.Ranking{Fail: p.Fail, Trees: p.Trees, Replicas: 1}, fmt.Sprint(p.RankingError)))
	}
	return tableWithNote(w, rows, "The share of the true top 16 that is missed, over %s with %s failed in each.\n"+
		"A share of %.4f had no manager left. %.0f%% of the answers were complete, and the median took %.2f s.",
		render.Count(r.Trials, "trial"), render.Count(r.Failed, "peer"), r.Floor, 100*r.Complete, r.Seconds)
}

// Broadcast prints `sim broadcast`.
func Broadcast(w io.Writer, r experiment.BroadcastResult) error {
	row := func(method string, s experiment.Spread, paper int) []string {
		return []string{method, fmt.Sprint(s.Messages), given(paper), fmt.Sprint(s.Reached), fmt.Sprint(s.Duplicates), fmt.Sprint(s.DeliveredTwice), Decimal(s.Seconds, 2)}
	}
	return tableWithNote(w, [][]string{
		{"METHOD", "MESSAGES", "PAPER", "REACHED", "DUPLICATES", "DELIVERED TWICE", "SECONDS"},
		row("broadcast", r.Spread, r.Paper.Messages), row("flooding", r.Flooding, 0),
	}, "Live: %s of %s. The paper fails none.", render.Number(r.Live), render.Count(r.Peers, "peer"))
}

// Latency prints `sim latency`.
func Latency(w io.Writer, r experiment.LatencyResult) error {
	rows := [][]string{{"PEERS", "LOOKUP HOPS", "MOST HOPS", "LOOKUP MS", "ON-DEMAND MS"}}
	for _, l := range r.Sizes {
		rows = append(rows, []string{fmt.Sprint(l.Peers), Decimal(l.LookupHops, 2), fmt.Sprint(l.MaxLookupHops), Decimal(l.LookupMs, 1), Decimal(l.OnDemandMs, 1)})
	}
	return tableWithNote(w, rows, "Links take %v ms one way. In the paper, latency %s.", r.DelayMs, r.Paper)
}

// BigRing prints `sim bigring`.
func BigRing(w io.Writer, r experiment.BigRingResult) error {
	rows := [][]string{{"RING", "ROUTING", "MOST CHILDREN", "MEAN CHILDREN", "HEIGHT"}}
	add := func(ring string, shapes experiment.Shapes) {
		for i, s := range []experiment.Shape{shapes.Basic, shapes.Balanced} {
			rows = append(rows, []string{ring, []string{"basic", "balanced"}[i], fmt.Sprint(s.MaxChildren), Decimal(s.MeanChildren, 2), fmt.Sprint(s.Height)})
		}
	}
	add("real", r.Real)
	add("simulated, same positions", r.Twin)
	add("simulated, own positions", r.Simulated)
	verdict := map[bool]string{true: "is", false: "is NOT"}[r.RightDigest]
	return tableWithNote(w, rows, "At the same positions, %d of %s differ.\nThe digest of %s, %s, %s that of one machine.",
		r.DifferingEdges, render.Count(r.Edges, "edge"), render.Count(r.Peers, "real peer"), r.Digest, verdict)
}

// Sybil prints `sim sybil`.
func Sybil(w io.Writer, r experiment.SybilResult) error {
	rows := [][]string{{"RATINGS OF FAKES", "WITH ANCHORS: SEATS", "TRUST", "WITHOUT: SEATS", "TRUST"}}
	for _, row := range r.Rows {
		rows = append(rows, []string{
			render.Number(row.Gifts), fmt.Sprint(row.Anchored.Seats), Decimal(100*row.Anchored.Trust, 2) + "%",
			fmt.Sprint(row.Unanchored.Seats), Decimal(100*row.Unanchored.Trust, 2) + "%",
		})
	}
	return tableWithNote(w, rows, "The seats and trust of %s, beside %s. Each rating of a fake is a +1 by a random trader.\nAnchors: %.200s.",
		render.Count(r.Fakes, "fake account"), render.Count(r.Traders, "real trader"), render.Text(strings.Join(r.Anchors, ", ")))
}
