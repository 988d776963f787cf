package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDemoRanksBitcoinOTCAndSurvivesItsKills(t *testing.T) {
	file := sharedFile(t, "data/bitcoin-otc.csv")
	outcome := decode[demoOutcome](t, powerring(t, "", "demo", file, "--peers", "16", "--json"))
	data, err := os.ReadFile(file)
	require.NoError(t, err)
	want := rankOf(t, string(data))
	want.Epoch, want.Top = outcome.Before.Epoch, want.Top[:16]
	require.Equal(t, want, outcome.Before)
	require.Equal(t, want, outcome.After)
	require.Len(t, outcome.Killed, 3)
	require.Zero(t, outcome.RankingError)
}

func TestDemoShowsTheBuiltInSample(t *testing.T) {
	text := powerring(t, "", "demo", "--peers", "4").ok(t)
	require.Contains(t, text, "Killed 2 peers")
	require.Contains(t, text, "the same top 16")
	require.NotContains(t, text, "shady-")
}

func TestDemoKeepsItsPeersUntilInterrupted(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), binary, "demo", writeFile(t, "ash,elm,1"), "--peers", "3", "--kill", "1", "--keep", "--json")
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	var outcome demoOutcome
	require.NoError(t, json.NewDecoder(stdout).Decode(&outcome))
	require.Len(t, outcome.Dirs, 2)
	require.Equal(t, outcome.Before, (&process{t: t, dir: outcome.Dirs[1]}).top("--fresh"))

	require.NoError(t, cmd.Process.Signal(os.Interrupt))
	require.NoError(t, cmd.Wait())
	require.NoDirExists(t, outcome.Dirs[0])
}
