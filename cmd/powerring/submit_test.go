package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/trust"
)

func TestCorrectionsCountAndLossesAreReported(t *testing.T) {
	t.Parallel()
	p := newProcess(t).start(anyPorts...)
	importRows := func(rows string, flags ...string) result {
		return p.do(append([]string{"import", writeFile(t, rows)}, flags...)...)
	}
	const first, second = "a,c,5,2025-01-31\n", "a,c,-5,2025-01-31\n"
	importRows(first).ok(t)
	require.Contains(t, importRows(second, "--wait").ok(t), "Stored 1 rating. ")
	expectScores(t, p, first+second)

	const older = "a,c,1,2025-01-30\n"
	require.Equal(t, "Stored nothing: 1 rating lost to a newer one, which stays unchanged.", importRows(older).ok(t))
	require.Contains(t, importRows(older+"a,d,1\n").ok(t), "Stored 1 of 2 ratings: 1 rating lost to a newer one")
	require.Equal(t, 1, decode[api.Receipt](t, importRows(older, "--json")).Unchanged)
}

func TestExportsWithATimeOfTomorrowReadBack(t *testing.T) {
	t.Parallel()
	p := newProcess(t).start(anyPorts...)
	key, _, err := folder.Folder(p.dir).Key()
	require.NoError(t, err)
	tomorrow := time.Now().Add(24 * time.Hour)
	records, err := trust.Sign(key, p.status().Network, []trust.Rating{
		{Rater: "a", Subject: "b", Value: 1, Time: tomorrow}, {Rater: "a", Subject: "c", Value: 5, Time: tomorrow},
	})
	require.NoError(t, err)
	var signed strings.Builder
	require.NoError(t, ratingfile.WriteRecords(&signed, [][]byte{records[0].Bytes()}))
	restored := p.do("import", writeFile(t, signed.String()))
	restored.ok(t)
	require.Contains(t, restored.stderr, "in the future")
	require.Contains(t, p.do("rate", "c", "-5", "--as", "a").ok(t), "Stored 1 rating. ")

	const want = "a,b,1\na,c,-5\n"
	for _, flag := range []string{"--format=csv", "--json", "--signed"} {
		export := p.do("export", flag).ok(t)
		if flag != "--signed" {
			require.Equal(t, rankOf(t, want).Digest, rankOf(t, export).Digest, flag)
		}
		p.do("import", writeFile(t, export), "--wait").ok(t)
		expectScores(t, p, want)
	}
}
