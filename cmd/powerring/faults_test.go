package main

import (
	"encoding/json"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/chaos"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

func TestRatingsOutliveTheKillOfAllProcesses(t *testing.T) {
	ring, rows := startRing(t, 4), marketRows(3)
	var addrs []string
	for _, p := range ring {
		addrs = append(addrs, p.status().Addrs[0])
	}
	ring[0].do("import", writeFile(t, rows)).ok(t)
	for _, p := range ring {
		p.signal(syscall.SIGKILL)
	}
	for i, p := range ring {
		<-p.exited
		p.start("--api", "127.0.0.1:0", "--listen", addrs[i])
	}
	awaitRing(t, ring)
	ring[2].top("--wait")
	expectScores(t, ring[2], rows)
}

func TestASignalledPeerHandsItsDataOver(t *testing.T) {
	founder, rows := newProcess(t).start(append(anyPorts, "--replicas", "1")...), marketRows(4)
	founder.status()
	ring := []*process{founder}
	for range 2 {
		ring = append(ring, newProcess(t).start(append(anyPorts, "--join", founder.do("invite").ok(t))...))
	}
	awaitRing(t, ring)
	founder.do("import", writeFile(t, rows), "--wait").ok(t)
	for i, signal := range []os.Signal{syscall.SIGTERM, syscall.SIGINT} {
		require.Zero(t, ring[i].stop(signal))
		ring[2].top("--wait") // scores are not handed over, and with one replica are computed again
		expectScores(t, ring[2], rows)
	}
}

func TestLosingAllManagersOfARangeGivesExitCodeThree(t *testing.T) {
	ring, rows := startRing(t, 5), marketRows(5)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	// A scorer has all ratings and scores, so the peer that is left must be another.
	scorers := ring[0].status().Scorers
	spared := slices.IndexFunc(ring, func(p *process) bool { return !slices.Contains(scorers, p.status().ID) })
	ring[spared], ring[4] = ring[4], ring[spared]
	for _, p := range ring[:4] {
		p.stop(syscall.SIGKILL)
	}
	partial := ring[4].do("top", "--all", "--fresh", "--json")
	require.Equal(t, exitPartial, partial.code, partial.stderr)
	require.Contains(t, partial.stdout, `"complete":false`)
	eventually(t, "the status says so", func() bool { return !ring[4].status().Complete })

	for _, p := range ring[:4] {
		p.start(anyPorts...)
	}
	eventually(t, "the epoch is complete again", func() bool { return ring[4].status().Complete })
	ring[4].top("--wait")
	expectScores(t, ring[4], rows)
}

func TestWatchFollowsLivePeers(t *testing.T) {
	ring := startRing(t, 4)
	best := ring[2].do("id").ok(t)
	ring[0].do("rate", best, "5", "--wait").ok(t)
	live := ring[1].top("--live").Top
	require.Len(t, live, 4)
	require.Equal(t, best, live[0].Subject)
	require.Equal(t, ring[2].status().Addrs, live[0].Addrs)
	conn, err := net.Dial("tcp", "127.0.0.1:"+filepath.Base(live[0].Addrs[0]))
	require.NoError(t, err)
	require.NoError(t, conn.Close())

	var stderr strings.Builder
	watch := exec.CommandContext(t.Context(), binary, "top", "--live", "--watch", "--json", "--dir", ring[1].dir, "--timeout", patience.String())
	watch.Stderr = &stderr
	stdout, err := watch.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, watch.Start())
	lines := json.NewDecoder(stdout)
	awaitLine := func(peers int) (r trust.Ranking) {
		for !r.Complete || len(r.Top) != peers {
			r = trust.Ranking{}
			require.NoError(t, lines.Decode(&r))
		}
		return r
	}
	require.Equal(t, live, awaitLine(4).Top)
	ring[2].stop(syscall.SIGKILL)
	require.False(t, slices.ContainsFunc(awaitLine(3).Top, func(e trust.Entry) bool { return e.Subject == best }))
	ring[2].start(anyPorts...)
	require.Equal(t, ring[2].status().Addrs, awaitLine(4).Top[0].Addrs)

	require.Zero(t, ring[1].stop(syscall.SIGTERM))
	_, err = io.Copy(io.Discard, stdout)
	require.NoError(t, err)
	require.Error(t, watch.Wait())
	require.Contains(t, stderr.String(), "the peer has stopped")
}

func TestAFailedJoinSaysWhy(t *testing.T) {
	founder := newProcess(t).start("--api", "127.0.0.1:0", "--listen", "/ip4/127.0.0.1/udp/0/quic-v1")
	founder.status()
	right := founder.do("invite").ok(t)
	invite, err := charter.ParseInvite(right)
	require.NoError(t, err)
	invite.Secret[0]++
	joiner, quic := newProcess(t), []string{"--api", "127.0.0.1:0", "--listen", "/ip4/127.0.0.1/udp/0/quic-v1", "--join"}
	joiner.do(slices.Concat([]string{"run"}, quic, []string{invite.Encode()})...).fails(t, exitFailed, "secret is wrong")
	joiner.do(append([]string{"run", "--join", right}, anyPorts...)...).fails(t, exitFailed, "add --listen /ip4/127.0.0.1/udp/0/quic-v1")
	awaitRing(t, []*process{founder, joiner.start(append(quic, right)...)})
}

func TestADamagedStoreSaysWhatToDoAndThatWorks(t *testing.T) {
	ring, rows := startRing(t, 3), marketRows(6)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	victim, store := ring[1], filepath.Join(ring[1].dir, "store.db")
	victim.stop(syscall.SIGKILL)
	require.NoError(t, os.Truncate(store, 20_000))
	victim.do(append([]string{"run"}, anyPorts...)...).fails(t, exitFailed, "move it away")

	require.NoError(t, os.Remove(store))
	victim.start(append(anyPorts, "--join", ring[0].do("invite").ok(t))...)
	awaitRing(t, ring)
	victim.top("--wait")
	require.Equal(t, ring[0].status().Records, victim.status().Records)
	expectScores(t, victim, rows)
}

func TestSimFaultsReplaysItsSeed(t *testing.T) {
	run := func() chaos.Report {
		return decode[chaos.Report](t, powerring(t, "", "sim", "faults", "--seed", "7", "--peers", "5", "--json"))
	}
	first := run()
	require.True(t, first.OK)
	require.Equal(t, first, run())
}
