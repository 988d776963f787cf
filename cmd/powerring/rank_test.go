package main

import (
	"encoding/csv"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

func rankOf(t testing.TB, rows string, flags ...string) trust.Ranking {
	t.Helper()
	return decode[trust.Ranking](t, powerring(t, rows, append([]string{"rank", "-", "--all", "--json"}, flags...)...))
}

func TestRankGivesTheReferenceScores(t *testing.T) {
	for _, c := range scoreCases {
		t.Run(c.name, func(t *testing.T) {
			got := map[string]float64{}
			for _, e := range rankOf(t, strings.ReplaceAll(c.rows, " ", "\n"), strings.Fields(c.flags)...).Top {
				got[e.Subject] = e.Score
			}
			require.InDeltaMapValues(t, c.scores, got, 1e-6)
		})
	}
}

func TestRankMatchesTheBitcoinOTCTables(t *testing.T) {
	for table, flags := range map[string]string{
		"bitcoin-otc.csv":          "",
		"bitcoin-otc-one-pass.csv": "--power-nodes 0",
		"bitcoin-otc-anchored.csv": "--anchor 1 --anchor 7 --anchor 35 --anchor 2642 --anchor 1810",
	} {
		t.Run(table, func(t *testing.T) {
			args := append([]string{"rank", sharedFile(t, "data/bitcoin-otc.csv"), "--all", "--json"}, strings.Fields(flags)...)
			expectTable(t, decode[trust.Ranking](t, powerring(t, "", args...)), table)
		})
	}
}

// expectTable holds a whole ranking to a table of subject, score, trust,
// approval and power, in which near ties may stand in either order.
func expectTable(t *testing.T, got trust.Ranking, table string) {
	t.Helper()
	data, err := os.ReadFile(sharedFile(t, "expected/"+table))
	require.NoError(t, err)
	rows, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
	require.NoError(t, err)
	require.Len(t, got.Top, len(rows)-1)
	entries := map[string]trust.Entry{}
	for _, e := range got.Top {
		entries[e.Subject] = e
	}
	for i, row := range rows[1:] {
		near := func(column int, got float64) {
			want, err := strconv.ParseFloat(row[column], 64)
			require.NoError(t, err)
			require.InDelta(t, want, got, max(1e-5*math.Abs(want), 1e-9), "%s of %s", rows[0][column], row[0])
		}
		e, found := entries[row[0]]
		require.True(t, found, row[0])
		near(1, e.Score)
		near(1, got.Top[i].Score)
		near(2, e.Trust)
		if require.Equal(t, row[3] == "", e.Approval == nil, "approval of %s", row[0]); e.Approval != nil {
			want, err := strconv.ParseFloat(row[3], 64)
			require.NoError(t, err)
			require.InDelta(t, want, *e.Approval, max(1e-5*want, 1e-6), "approval of %s, which the table gives to six places", row[0])
		}
		require.Equal(t, row[4] == "true", e.Power, "seat of %s", row[0])
	}
}

func TestRankPrintsAnAlignedTableOfText(t *testing.T) {
	lines := strings.Split(powerring(t, "ash,日本,1\nash,a\u202eb,-1\n", "rank", "-", "--power-nodes", "0").ok(t), "\n")
	require.Equal(t, []string{
		`RANK  SUBJECT      SCORE     TRUST  APPROVAL  POWER`,
		`   1  日本      0.480519  0.480519    100.0%`,
		`   2  ash       0.259740  0.259740         -`,
		`   3  a\u202eb  0.149351  0.259740      0.0%`,
	}, lines[:4])
}

func TestAnchorsFileMatchesAnchorFlags(t *testing.T) {
	const rows = "ash,old oak,1\nold oak,elm,1\n"
	require.Equal(t,
		rankOf(t, rows, "--anchor", "ash=3", "--anchor", "old oak"),
		rankOf(t, rows, "--anchors", writeFile(t, "ash,3\nold oak\n")))
}

func TestEmptyFileRanksNobody(t *testing.T) {
	require.Contains(t, powerring(t, "", "rank", "-", "--json").ok(t), `"subjects":0,"ratings":0,"top":[]`)
}

func TestWrongUsageExitsWithTwo(t *testing.T) {
	for args, message := range map[string]string{
		"rnak":                           "rank",
		"rank":                           "FILE is missing",
		"rank no-such-file":              "cannot read no-such-file",
		"rank - --alpha 1":               "0.01 to 0.99",
		"rank - --alpha NaN":             "0.01 to 0.99",
		"rank - --power-nodes -1":        "power nodes",
		"rank - --anchor ash=0":          "above 0",
		"rank - --repeats mean":          "newest or sum",
		"rank - -k 10001":                "10000",
		"top -k 0":                       "k is 0",
		"top --timeout 0s":               "above zero",
		"top --colour":                   "unknown flag",
		"rate bob":                       "VALUE is missing",
		"rate bob five":                  "not a number",
		"rate bob -1e31":                 "1e30",
		"demo --peers 0":                 "--peers",
		"demo --peers 4 --kill 4":        "--kill",
		"run --listen 127.0.0.1:4710":    "/ip4/",
		"run --api 4711":                 "127.0.0.1:4711",
		"run --replicas 0":               "1 to 7",
		"run --join=":                    "powerring invite",
		"run --join powerring1abcdefghi": "cut short",
	} {
		t.Run(args, func(t *testing.T) { powerring(t, "", strings.Fields(args)...).fails(t, exitUsage, message) })
	}
}
