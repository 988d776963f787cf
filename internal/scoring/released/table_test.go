package released

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
)

func TestPagesGiveEachHeldRowOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		arc := func(name string) chordadapter.Keys {
			return chordadapter.Arc(chordadapter.KeyOf(rapid.String().Draw(t, name)), chordadapter.KeyOf(rapid.String().Draw(t, name)))
		}
		held, asked, limit := arc("held"), arc("asked"), rapid.IntRange(1, 5).Draw(t, "limit")
		stored := &pb.TablePage{Covered: held.Bounds()}
		var want, got []string
		for _, name := range rapid.SliceOfDistinct(rapid.StringN(1, 4, -1), rapid.ID).Draw(t, "names") {
			stored.Rows = append(stored.Rows, &pb.TableRow{Result: &pb.Result{Subject: name}})
			if key := chordadapter.KeyOf(name); held.Contains(key) && asked.Contains(key) {
				want = append(want, name)
			}
		}
		whole := table{}.with(stored, chordadapter.AllKeys())
		for left := asked; !left.Intersect(held).Empty(); {
			page := whole.page(left, limit)
			require.NotEmpty(t, page.Covered)
			require.LessOrEqual(t, len(page.Rows), limit)
			for _, row := range page.Rows {
				got = append(got, row.Result.Subject)
			}
			left = left.Minus(chordadapter.KeysFrom(page.Covered))
		}
		require.ElementsMatch(t, want, got)
	})
}
