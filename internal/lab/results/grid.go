package results

import (
	"fmt"
	"io"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
)

// Grid prints the outcome of `sim grid`. JSON has each column.
func Grid(w io.Writer, r experiment.GridResult) error {
	return render.Table(w, "ll", [][]string{
		{"peers", render.Number(r.Peers)},
		{"columns whose sum the watch gave exactly", render.Number(r.Right) + " of " + render.Number(len(r.Columns))},
		{"the first column's sum", render.Value(r.Columns[0].Sum)},
		{"all watched sums together", render.Value(r.Total)},
		{"period", fmt.Sprintf("%g s", r.Period)},
		{"lag: mean, median, most", fmt.Sprintf("%.2f s, %.2f s, %.2f s", r.Lag.Mean, r.Lag.Median, r.Lag.Most)},
	})
}

// Forest prints the outcome of `sim forest`.
func Forest(w io.Writer, r experiment.ForestResult) error {
	row := func(name string, window experiment.ForestWindow) []string {
		return []string{name, render.Number(window.Upkeep), render.Number(window.Values)}
	}
	err := render.Table(w, "lrr", [][]string{
		{"REQUESTS IN 20 S", "UPKEEP", "VALUES"}, row("with no tree", r.Before), row("with "+render.Count(r.Trees, "tree"), r.During), row("once they have expired", r.After),
	})
	if err == nil {
		_, err = fmt.Fprintf(w, "\n%s of the sums were right. Their roots were %s of the %s, with at most %s each.\n",
			render.Number(r.Right), render.Number(r.Roots), render.Count(r.Peers, "peer"), render.Count(r.MostAtARoot, "tree"))
	}
	return err
}
