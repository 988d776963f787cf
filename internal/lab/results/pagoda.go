package results

import (
	"fmt"
	"io"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
)

// PagodaRows has the cells of `sim pagoda`: a row for each size, and one for each set of streams.
func PagodaRows(r experiment.PagodaResult) (sizes, congestion [][]string) {
	percent := func(share float64, digits int) string { return Decimal(100*share, digits) + "%" }
	for _, s := range r.Sizes {
		sizes = append(sizes, []string{
			render.Number(s.Peers), render.Number(s.Levels), render.Number(s.MaxDegree), fmt.Sprintf("%.1f, %d", s.MeanRoute, s.MaxRoute),
			render.Number(int(s.JoinRequests + 0.5)), Decimal(s.JoinSwaps, 1), Decimal(s.MaxData, 1), percent(s.Storing, 0), Decimal(s.FormingSeconds, 1) + " s",
		})
	}
	for _, c := range r.Congestion {
		congestion = append(congestion, []string{
			render.Number(c.Streams), percent(c.Pagoda, 1), percent(c.PrunedRing, 1), percent(c.Ring, 1), percent(c.Floor, 1), Decimal(c.Pagoda/c.PrunedRing, 2),
		})
	}
	return sizes, congestion
}

// Pagoda prints the outcome of `sim pagoda`.
func Pagoda(w io.Writer, r experiment.PagodaResult) error {
	sizes, congestion := PagodaRows(r)
	header := []string{"PEERS", "LEVELS", "DEGREE", "ROUTE: MEAN, MAX", "JOIN: REQUESTS", "SWAPS", "DATA: MAX/MEAN", "STORING", "FORMS IN"}
	if err := render.Table(w, "rrrrrrrrr", append([][]string{header}, sizes...)); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(w, "\nThe worst congestion among %s, as a share of a peer's bandwidth (1 MB/s to 1 GB/s).\nEach peer sends or receives one stream of 25 kB/s. A pruned tree has only the branches with a receiver.\n\n",
		render.Count(r.Sizes[len(r.Sizes)-1].Peers, "peer")); err != nil {
		return err
	}
	return render.Table(w, "rrrrrr", append([][]string{{"STREAMS", "PAGODA", "PRUNED RING TREE", "RING TREE", "FLOOR", "PAGODA/PRUNED"}}, congestion...))
}
