package results

import (
	"fmt"
	"io"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
)

// Served prints `sim served`.
func Served(w io.Writer, r experiment.ServedResult) error {
	rows := [][]string{{"SLOW MEMBER", "MEDIAN", "WORST", "MEDIAN OVER USUAL"}}
	for _, row := range r.Rows {
		rows = append(rows, []string{row.Slow, Decimal(row.Seconds.Median, 2), Decimal(row.Seconds.Most, 2), Decimal(row.Seconds.Median/r.Rows[0].Seconds.Median, 2)})
	}
	return tableWithNote(w, rows, "Seconds from a rating until every peer but a slow one serves it, over %s. The ring has %s and %s.",
		render.Count(r.Samples, "sample"), render.Count(r.Peers, "peer"), render.Count(r.Ratings, "rating"))
}

// Turnover prints `sim turnover`.
func Turnover(w io.Writer, r experiment.TurnoverResult) error {
	rows := [][]string{{"SEED", "MEDIAN", "WORST", "UNSERVED", "REFUSED", "REPLACED", "SCORERS", "UP AT THE END", "UNEXPLAINED DIGESTS"}}
	for _, run := range r.Runs {
		row := []string{fmt.Sprint(run.Seed), Decimal(run.Seconds.Median, 2), Decimal(run.Seconds.Most, 2)}
		for _, count := range []int{run.Unserved, run.Refused, run.Replaced, run.Scorers, run.Live, run.Unexplained} {
			row = append(row, render.Number(count))
		}
		rows = append(rows, row)
	}
	return tableWithNote(w, rows, "Among %s with one replaced every %v s, a rating was served by all after %.2f s at the median, and %.2f s at worst.",
		render.Count(r.Peers, "peer"), r.Every, r.Seconds.Median, r.Seconds.Most)
}

// Top prints `sim top`.
func Top(w io.Writer, r experiment.TopResult) error {
	rows := [][]string{{"SCORERS", "FAILED", "RANKING ERROR", "FLOOR", "COMPLETE", "WRONGLY SO", "MEDIAN SECONDS", "WORST"}}
	for _, row := range r.Rows {
		rows = append(rows, []string{
			map[bool]string{true: "failed", false: "spared"}[row.ScorersFailed], fmt.Sprintf("%d (%.4g%%)", row.Failed, 100*row.Fail),
			Decimal(row.RankingError, 4) + " ± " + Decimal(row.StandardError, 4), Decimal(row.Floor, 4), Decimal(100*row.Complete, 0) + "%",
			render.Number(row.WronglyComplete), Decimal(row.Seconds.Median, 2), Decimal(row.Seconds.Most, 2),
		})
	}
	return tableWithNote(w, rows, "The share of the true top 16 that `top --fresh` misses among %s, over %s in each row.\nThe floor is the share that had no manager left.",
		render.Count(r.Peers, "peer"), render.Count(r.Trials, "trial"))
}

// Clients prints `sim clients`.
func Clients(w io.Writer, r experiment.ClientsResult) error {
	row := func(name string, s experiment.Summary) []string {
		return []string{name, Decimal(s.Median, 2), Decimal(s.Most, 2)}
	}
	rows := [][]string{
		{"SECONDS", "MEDIAN", "WORST"},
		row("a rating, until all members serve it, with no clients", r.Without),
		row("the same with the clients", r.With),
		row("a client's rating, until all clients serve it", r.AtClients),
		row("a client's start", r.Start),
	}
	return tableWithNote(w, rows, "%s served %s, of which %s were replaced. The busiest member had %s.\nWith no ratings, a client's traffic was %.0f bytes a second, and the busiest member's %.0f.",
		render.Count(r.Peers, "member"), render.Count(r.Clients, "client"), render.Number(r.Replaced), render.Number(r.MostServed), r.IdleClientBytes, r.IdleMemberBytes)
}
