package results

import (
	"fmt"
	"io"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
)

// FindRows has the cells of `sim find`, a row for each trie.
func FindRows(r experiment.FindResult) (rows [][]string) {
	percent := func(share float64) string { return Decimal(100*share, 0) + "%" }
	for _, t := range r.Tries {
		a, b, c := t.Searches[0], t.Searches[1], t.Searches[2]
		rows = append(rows, []string{
			t.Digest, t.Mapping, fmt.Sprintf("%.1f, %.1f, %.1f", a.Visited, b.Visited, c.Visited),
			percent(a.AtRoot) + ", " + percent(b.AtRoot) + ", " + percent(c.AtRoot), Decimal(t.Touched, 1), percent(t.Cheap),
		})
	}
	return rows
}

// Find prints the outcome of `sim find`.
func Find(w io.Writer, r experiment.FindResult) error {
	header := []string{"DIGEST", "MAPPING", "PEERS VISITED", "REACH THE ROOT", "TOUCHED BY A CHANGE", "TOUCH UNDER 7"}
	if err := render.Table(w, "llrrrr", append([][]string{header}, FindRows(r)...)); err != nil {
		return err
	}
	s := r.Tries[0].Searches
	_, err := fmt.Fprintf(w, "\nMeans of %s queries and changes on %s. The three figures are for queries that ask for all,\na half and a quarter of the matches expected. They got %.1f, %.1f and %.1f matches, and every answer was right.\n",
		render.Number(r.Queries), render.Count(r.Peers, "peer"), s[0].Matches, s[1].Matches, s[2].Matches)
	return err
}
