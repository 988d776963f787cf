package render

import (
	"fmt"
	"io"

	"github.com/powerring/powerring/internal/lab/experiment"
)

// Grid prints the outcome of `sim grid`. JSON has each column.
func Grid(w io.Writer, r experiment.GridResult) error {
	return Table(w, "ll", [][]string{
		{"peers", Number(r.Peers)},
		{"columns whose sum the watch gave exactly", Number(r.Right) + " of " + Number(len(r.Columns))},
		{"the first column's sum", Value(r.Columns[0].Sum)},
		{"all watched sums together", Value(r.Total)},
		{"period", fmt.Sprintf("%g s", r.Period)},
		{"lag: mean, median, most", fmt.Sprintf("%.2f s, %.2f s, %.2f s", r.Lag.Mean, r.Lag.Median, r.Lag.Most)},
	})
}

// Forest prints the outcome of `sim forest`.
func Forest(w io.Writer, r experiment.ForestResult) error {
	row := func(name string, window experiment.ForestWindow) []string {
		return []string{name, Number(window.Upkeep), Number(window.Values)}
	}
	err := Table(w, "lrr", [][]string{
		{"REQUESTS IN 20 S", "UPKEEP", "VALUES"}, row("with no tree", r.Before), row("with "+Count(r.Trees, "tree"), r.During), row("once they have expired", r.After),
	})
	if err == nil {
		_, err = fmt.Fprintf(w, "\n%s of the sums were right. Their roots were %s of the %s, with at most %s each.\n",
			Number(r.Right), Number(r.Roots), Count(r.Peers, "peer"), Count(r.MostAtARoot, "tree"))
	}
	return err
}
