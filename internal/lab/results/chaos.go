package results

import (
	"fmt"
	"io"
	"strings"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/chaos"
)

// Faults prints a row for each run of `sim faults`, their totals, and any violations.
func Faults(w io.Writer, reports []chaos.Report) error {
	rows := [][]string{{"SEED", "PEERS", "FAULTS", "WRITES", "ACKNOWLEDGED", "ANSWERS", "PARTIAL", "SUMS", "EPOCHS", "VIOLATIONS", "TRACE"}}
	var totals [8]int
	var details string
	for _, r := range reports {
		injected := 0
		for _, n := range r.Faults {
			injected += n
		}
		row := []string{fmt.Sprint(r.Seed), fmt.Sprint(r.Peers)}
		for i, n := range [...]int{injected, r.Writes, r.Acknowledged, r.Answers, r.Partial, r.Sums, int(r.Epochs), len(r.Violations)} {
			row, totals[i] = append(row, fmt.Sprint(n)), totals[i]+n
		}
		rows = append(rows, append(row, r.Trace))
		for _, v := range r.Violations {
			details += fmt.Sprintf("seed %d, %s: ", r.Seed, v.Checker)
			for line := range strings.SplitSeq(v.Detail, "\n") {
				details += render.Text(line) + "\n"
			}
		}
	}
	if len(reports) > 1 {
		row := []string{"all", ""}
		for _, n := range totals {
			row = append(row, fmt.Sprint(n))
		}
		rows = append(rows, row)
	}
	if err := render.Table(w, "rrrrrrrrrrl", rows); err != nil {
		return err
	}
	_, err := io.WriteString(w, details)
	return err
}
