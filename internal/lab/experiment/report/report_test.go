package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/experiment"
)

func TestRewriteChangesOnlyItsRegion(t *testing.T) {
	path := filepath.Join(t.TempDir(), "page.md")
	page := func(first string) string {
		return "a\n<!-- make experiments: x -->\n" + first + "<!-- end -->\nb\n<!-- make experiments: y -->\nkept\n<!-- end -->\n"
	}
	require.NoError(t, os.WriteFile(path, []byte(page("old\n")), 0o600))
	require.NoError(t, rewrite(path, map[string]string{"x": "new\n"}))
	require.ErrorContains(t, rewrite(path, map[string]string{"x": "newer\n", "z": ""}), "has no region")
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, page("\nnew\n\n"), string(got))
}

func TestAMissedTargetIsWrittenDownAndFails(t *testing.T) {
	project := t.TempDir()
	require.NoError(t, os.CopyFS(filepath.Join(project, "docs"), os.DirFS("../../../../docs")))
	readme, err := os.ReadFile("../../../../README.md")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(project, "README.md"), readme, 0o600))

	var m measurements
	m.realUpkeep.Result.Real, m.latency.Result.Sizes = &experiment.IdleResult{}, make([]experiment.Latency, 3)
	m.defaults[fail20].Result.RankingError = 0.016
	require.ErrorContains(t, m.publish(project), "is 0.0160 ± 0.0000, and the target is ≤ 0.015")
	page, err := os.ReadFile(filepath.Join(project, "docs", "experiments.md"))
	require.NoError(t, err)
	require.Contains(t, string(page), "| 0.0160 ± 0.0000 | ≤ 0.015: **missed** |")
	require.Contains(t, string(page), "| 0.0000 ± 0.0000 | ≤ 0.001 |")
}
