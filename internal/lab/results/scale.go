package results

import (
	"io"
	"math"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
)

// Scale prints `sim scale`.
func Scale(w io.Writer, r experiment.ScaleResult) error {
	rows := [][]string{{"PEERS", "SECONDS", "MB SENT", "MOST", "MESSAGES", "RATINGS STORED", "MOST", "DIGEST"}}
	for _, row := range r.Rows {
		rows = append(rows, []string{
			render.Number(row.Peers), Decimal(row.Seconds, 1), Decimal(row.Bytes.Mean/1e6, 2), Decimal(float64(row.Bytes.Most)/1e6, 2),
			render.Number(int(math.Round(row.Messages.Mean))), render.Number(int(math.Round(row.Stored.Mean))), render.Number(row.Stored.Most),
			map[bool]string{true: "right", false: "missing or wrong"}[row.Right],
		})
	}
	return tableWithNote(w, rows, "One epoch over %s, with links of %v ms. Figures are the mean peer's, and the busiest one's.", render.Count(r.Ratings, "rating"), 1000*r.Delay)
}
