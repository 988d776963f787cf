package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// marketRows is a small generated file of ratings, with no header.
func marketRows(seed uint64) string {
	var rows strings.Builder
	for _, r := range sample.Generate(seed, 200, 500).Ratings {
		fmt.Fprintf(&rows, "%s,%s,%v,%d\n", r.Rater, r.Subject, r.Value, r.Time.Unix())
	}
	return rows.String()
}

// expectScores holds a peer's whole ranking, from the trees, to that of `rank`.
func expectScores(t testing.TB, p *process, rows string) {
	t.Helper()
	got := p.top("--all", "--fresh")
	got.Epoch = 0
	require.Equal(t, rankOf(t, rows), got)
}

func TestFiveProcessesRankAsOneMachineDoes(t *testing.T) {
	ring, rows := startRing(t, 5), marketRows(1)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	expectScores(t, ring[3], rows)

	best := ring[1].top().Top[0].Subject
	ring[0].do("rate", "newcomer", "50", "--as", best).ok(t)
	ring[2].do("rate", best, "-5", "--wait").ok(t)
	rows += fmt.Sprintf("%s,newcomer,50\n%s,%[1]s,-5\n", best, ring[2].do("id").ok(t))
	want := rankOf(t, rows)
	for _, p := range ring {
		require.Equal(t, want.Top[:16], p.top().Top)
	}
	last := want.Top[len(want.Top)-1]
	require.Equal(t, last, decode[trust.Entry](t, ring[4].do("score", last.Subject, "--json")))
	require.Len(t, ring[4].top("--power", "-k", "1").Top, 16)
	ring[4].do("score", "nobody").fails(t, exitFailed, `"nobody" has no score`)
}

func TestFiveProcessesGiveTheBitcoinOTCTable(t *testing.T) {
	file := sharedFile(t, "data/bitcoin-otc.csv")
	ring := startRing(t, 5)
	ring[0].do("import", file, "--wait").ok(t)
	expectTable(t, ring[2].top("--all"), "bitcoin-otc.csv")
}

func TestRefusedInputSubmitsNothing(t *testing.T) {
	ring := startRing(t, 2)
	founder, member := ring[0], ring[1]
	self := member.do("id").ok(t)
	founder.do("import", writeFile(t, "ash,elm,1\n\nelm,oak,lots\n")).fails(t, exitUsage, "line 3")
	founder.do("import", writeFile(t, "ash,elm,1\n"+self+",oak,1\n")).fails(t, exitUsage, "line 2")
	member.do("import", writeFile(t, self+",oak,1\nash,elm,1\n")).fails(t, exitUsage, "line 2: only an issuer")
	member.do("rate", "oak", "1", "--as", "ash").fails(t, exitUsage, "only an issuer")
	member.do("rate", self, "1").fails(t, exitUsage, "cannot rate itself")
	require.Empty(t, founder.top("--wait").Top)
	require.Zero(t, member.status().Records)
}

func TestCommandsWithNoPeerSayHowToStartOne(t *testing.T) {
	t.Parallel()
	killed := startRing(t, 1)[0]
	killed.stop(syscall.SIGKILL)
	var commands sync.WaitGroup
	for _, p := range []*process{newProcess(t), killed} {
		for _, args := range []string{"status", "invite", "top", "score bob", "rate bob 1", "import -"} {
			// Each waits a second for a peer that may be starting.
			commands.Go(func() {
				t.Run(args, func(t *testing.T) {
					command(t, "", p.words(strings.Fields(args))).fails(t, exitFailed, "powerring run --dir "+p.dir)
				})
			})
		}
	}
	commands.Wait()
}

func TestAFolderKeepsItsIdentityPortsAndNetwork(t *testing.T) {
	first, second := newProcess(t), newProcess(t)
	id := first.do("id").ok(t)
	require.Equal(t, id, first.start("--anchor", id).status().ID.String())
	before := second.start("--join", writeFile(t, first.do("invite").stdout)).status()
	require.NotEqual(t, first.status().Addrs, before.Addrs)
	first.do("rate", "bob", "1", "--wait").ok(t)

	require.Zero(t, second.stop(syscall.SIGTERM))
	require.Zero(t, first.stop(syscall.SIGINT))
	after := second.start().status()
	require.Equal(t, []any{before.ID, before.Addrs, before.Ring.Position}, []any{after.ID, after.Addrs, after.Ring.Position})
	require.Equal(t, rankOf(t, id+",bob,1", "--anchor", id).Top, second.top("--wait").Top)

	first.do("run", "--alpha", "0.5").fails(t, exitUsage, "founded with other settings")
	first.start("--anchor", id)
	awaitRing(t, []*process{first, second})
	for _, name := range []string{"key", "token", "store.db"} {
		info, err := os.Stat(filepath.Join(first.dir, name))
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode(), name)
	}
}

func TestRunRefusesWhatIsTaken(t *testing.T) {
	p := startRing(t, 1)[0]
	url, err := os.ReadFile(filepath.Join(p.dir, "api"))
	require.NoError(t, err)
	p.do("run").fails(t, exitFailed, "already running")
	late := newProcess(t)
	late.do("run", "--listen", p.status().Addrs[0]).fails(t, exitFailed, "address already in use")
	late.do("run", "--api", strings.TrimSpace(strings.TrimPrefix(string(url), "http://"))).fails(t, exitFailed, "address already in use")

	// Those attempts founded nothing, so the folder can still join.
	awaitRing(t, []*process{p, late.start(append(anyPorts, "--join", p.do("invite").ok(t))...)})
}

func TestStatusHasTheDocumentedKeys(t *testing.T) {
	p := startRing(t, 1)[0]
	status := decode[map[string]any](t, p.do("status", "--json"))
	id := decode[peer.Status](t, p.do("id", "--json")).ID.String()
	require.Subset(t, status, map[string]any{"peer_id": id, "ready": true, "peers": 1.0, "epoch": 0.0, "ratings": 0.0, "scorers": []any{id}, "stale_seconds": 0.0})
	require.NotContains(t, status, "late")
	require.Subset(t, status["ring"], map[string]any{"predecessor": id, "successors": []any{}})
	require.Regexp(t, "^[0-9a-f]{16}$", p.status().Ring.Position)
}
