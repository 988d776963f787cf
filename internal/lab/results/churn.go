package results

import (
	"fmt"
	"io"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
)

// Churn prints the epochs of `sim churn`.
func Churn(w io.Writer, r experiment.ChurnResult) error {
	rows := [][]string{{"EPOCH", "PEERS REPLACED", "SECONDS", "DIGEST"}}
	for _, e := range append([]experiment.ChurnEpoch{r.Quiet}, r.Epochs...) {
		verdict := "right"
		if !e.Right {
			verdict = "missing or wrong"
		}
		rows = append(rows, []string{fmt.Sprint(e.Epoch), fmt.Sprint(e.Replaced), fmt.Sprintf("%.1f", e.Seconds), verdict})
	}
	return render.Table(w, "rrrl", rows)
}
