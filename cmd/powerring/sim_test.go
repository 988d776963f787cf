package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/experiment"
)

func simulate(t *testing.T, args string) result {
	t.Helper()
	return powerring(t, "", strings.Fields("sim "+args)...)
}

func TestExperimentsPrintTheirKeysAndThePapersFigures(t *testing.T) {
	for args, keys := range map[string]string{
		"trees --burst":      "basic.max_children basic.mean_children basic.height balanced.max_children balanced.mean_children balanced.height",
		"trees --no-probing": "paper.basic.max_children",
		"load":               "centralised.messages_per_peer basic.busiest balanced.imbalance paper.balanced.busiest",
		"upkeep":             "bytes_per_peer_per_second",
		"ranking --fail 0.1 --trees 2 --replicas 1 --no-failover --trials 5": "ranking_error standard_error",
		"broadcast --fail 0.1": "messages reached duplicates flooding.messages flooding.reached flooding.duplicates paper.messages",
		"latency":              "delay_ms",
	} {
		t.Run(args, func(t *testing.T) {
			args += " --peers 20"
			printed := simulate(t, args+" --json").ok(t)
			for _, path := range strings.Fields(keys) {
				value := json.RawMessage(printed)
				for key := range strings.SplitSeq(path, ".") {
					var object map[string]json.RawMessage
					require.NoError(t, json.Unmarshal(value, &object), path)
					value = object[key]
				}
				require.NoError(t, json.Unmarshal(value, new(float64)), path)
			}
			require.Equal(t, printed, simulate(t, args+" --json").ok(t), "a seed replays")
			require.Contains(t, simulate(t, args).ok(t), "paper")
		})
	}
}

func TestExperimentsRefuseBadFlags(t *testing.T) {
	for args, message := range map[string]string{
		"trees --peers 1":      "--peers is 1",
		"trees 512":            "the form is `powerring sim trees`",
		"load --delay 0":       "--delay is 0s",
		"ranking --fail 5":     "such as 0.05",
		"broadcast --fail NaN": "--fail is NaN",
		"ranking --trials 0":   "--trials is 0",
		"ranking --trees 9":    "trees",
		"ranking --replicas 8": "replicas",
		"upkeep --no-probing":  "leave out --no-probing",
		"upkeep --real 1":      "--real is 1",
		"sybil --fakes 1":      "--fakes must be",
		"served --peers 3":     "--peers is 3",
		"clients --clients 0":  "--clients is 0",
		"clients --turnover 2": "--turnover is 2",
		"served --samples 0":   "--samples is 0",
		"turnover --seeds 0":   "--seeds is 0",
		"turnover --every 0":   "--every must be",
		"top --fail 0.1,5":     "such as 0.05",
		"bigring --peers 513":  "--peers is 513",
	} {
		simulate(t, args).fails(t, 2, message)
	}
}

func TestAnchorsKeepTenThousandFakesFromTheSeatsOfBitcoinOTC(t *testing.T) {
	file := sharedFile(t, "data/bitcoin-otc.csv")
	row := decode[experiment.SybilResult](t, simulate(t, "sybil "+file+" --anchor 1 --anchor 7 --anchor 35 --anchor 2642 --anchor 1810 --ratings 100 --peers 1 --json")).Rows[0]
	require.Zero(t, row.Anchored.Seats)
	require.Less(t, row.Anchored.Trust, 0.02)
	require.Greater(t, row.Unanchored.Seats, 8)
}

func TestWithAnchorsFakesGainOnlyFromRealRatings(t *testing.T) {
	var rows [2][]experiment.SybilRow
	for i, fakes := range []string{"100", "3000"} {
		rows[i] = decode[experiment.SybilResult](t, simulate(t, "sybil --ratings 0,5 --power-nodes 0 --peers 1 --json --fakes "+fakes)).Rows
		require.Zero(t, rows[i][0].Anchored.Trust)
	}
	require.Positive(t, rows[0][1].Anchored.Trust)
	require.InEpsilon(t, rows[0][1].Anchored.Trust, rows[1][1].Anchored.Trust, 1e-4, "more accounts should gain nothing")
	require.Greater(t, rows[1][1].Unanchored.Trust, 2*rows[0][1].Unanchored.Trust)
}
