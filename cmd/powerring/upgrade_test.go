//go:build unix

package main

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

var releasedProgram = flag.String("upgrade-from", "", "a released powerring, whose ring the upgrade test starts from")

// upgradePeers is more than the three replicas, so that data moves when a peer leaves.
const upgradePeers = 5

var upgradeScoring = []string{"--anchor", "u0", "--alpha", "0.2", "--power-nodes", "4"}

func TestARingIsUpgradedOnePeerAtATimeUnderWrites(t *testing.T) {
	if *releasedProgram == "" {
		t.Skip("run make upgrade-test")
	}
	ring := startReleasedRing(t)
	imported := ring[0].do("export").ok(t)
	load := startLoad(t, processesOf(ring))
	defer load.stop()
	load.awaitProgress()
	expectServices(t, ring, 0)
	for i, p := range ring {
		load.without(i, func() {
			before := p.status()
			if i%2 == 0 {
				require.Zero(t, p.stop(syscall.SIGTERM))
			} else { // as after a power cut
				p.stop(syscall.SIGKILL)
			}
			p.program = binary
			after := p.start(p.flags...).awaitStart()
			require.Equal(t, before.ID, after.ID)
			require.Equal(t, before.Ring.Position, after.Ring.Position)
		})
		// This is the wait that the manual asks for between two peers.
		awaitRing(t, processesOf(ring))
		eventually(t, "the scores are complete", func() bool { return p.do("top", "--wait").code == 0 })
		load.awaitProgress()
		expectServices(t, ring, i+1)
		t.Logf("%d of %d peers upgraded: %s", i+1, len(ring), load)
		if i == len(ring)/2 {
			expectJoins(t, ring)
		}
	}
	load.stop()

	csvFile := ring[0].do("export").ok(t)
	require.Subset(t, strings.Split(csvFile, "\n"), strings.Split(imported, "\n"))
	load.expectRatings(csvFile)
	for _, program := range []string{*releasedProgram, binary} {
		want := decode[trust.Ranking](t, command(t, csvFile, append([]string{program, "rank", "-", "--all", "--json"}, upgradeScoring...)))
		for _, p := range ring {
			p.program = program // the released commands must also work with today's peer
			got := p.top("--all", "--fresh", "--wait")
			got.Epoch = 0
			require.Equal(t, want, got)
		}
		expectAudit(t, ring[1].process)
	}
}

// upgradedPeer keeps its ports across a restart, as a service does.
type upgradedPeer struct {
	*process
	flags []string
}

func processesOf(ring []upgradedPeer) (processes []*process) {
	for _, p := range ring {
		processes = append(processes, p.process)
	}
	return processes
}

func startReleasedRing(t *testing.T) (ring []upgradedPeer) {
	entry := upgradeScoring
	for i := range upgradePeers {
		p := upgradedPeer{process: newProcess(t)}
		p.program = *releasedProgram
		if i == 1 {
			p.flags = []string{"--mirror"}
		}
		status := p.start(slices.Concat(anyPorts, entry, p.flags)...).awaitStart()
		p.flags = append(p.flags, "--listen", status.Addrs[0], "--api", strings.TrimPrefix(p.readFile("api"), "http://"))
		p.do("publish", "free", fmt.Sprint(i+1)).ok(t)
		entry = []string{"--join", p.do("invite").ok(t)}
		ring = append(ring, p)
	}
	awaitRing(t, processesOf(ring))
	amendment := []string{"network", "set"}
	for _, p := range ring[1:] {
		amendment = append(amendment, "--issuer", p.status().ID.String())
	}
	ring[0].do(amendment...).ok(t)
	rows := marketRows(1)
	trader, _, _ := strings.Cut(rows, ",")
	ring[0].do("import", writeFile(t, rows+"u0,"+trader+",5,\n"), "--wait").ok(t)
	return ring
}

// expectJoins has a new peer of each build join through the other's invite, and leave again.
func expectJoins(t *testing.T, ring []upgradedPeer) {
	first, last := ring[0], ring[len(ring)-1]
	for _, pair := range [][2]upgradedPeer{{first, last}, {last, first}} {
		joiner := newProcess(t)
		joiner.program = pair[0].program
		joiner.start(append(anyPorts, "--join", pair[1].do("invite").ok(t))...).awaitStart()
		awaitRing(t, append(processesOf(ring), joiner))
		expectAudit(t, joiner)
		require.Zero(t, joiner.stop(syscall.SIGTERM))
		awaitRing(t, processesOf(ring))
	}
}

func expectAudit(t *testing.T, p *process) {
	audit := decode[trust.Audit](t, p.do("audit", "--wait", "--json"))
	require.True(t, audit.OK && audit.Complete, "%+v", audit)
}

// expectServices uses each service from both ends of the ring, which run different builds while it is mixed.
func expectServices(t *testing.T, ring []upgradedPeer, round int) {
	values, found := []float64{}, map[string]float64{}
	for i, p := range ring {
		values = append(values, float64(i+1))
		found[p.status().ID.String()] = float64(i + 1)
	}
	for _, end := range []int{0, len(ring) - 1} {
		asker, name := ring[end], fmt.Sprintf("round-%d-from-%d", round, end)
		expectAggregates(t, asker.process, values)
		for _, digest := range []string{"q-digest", "bit-vector", "maximum"} {
			require.EventuallyWithT(t, func(c *assert.CollectT) {
				assert.Equal(c, found, valuesOf(decode[peer.Found](t, asker.do("find", "free", "--min", "1", "--digest", digest, "--json"))))
			}, patience, 50*time.Millisecond)
		}
		require.Len(t, asker.top("--live").Top, len(ring))
		expectAudit(t, asker.process)
		expectBroadcast(t, asker.process, ring[len(ring)-1-end].process, name)
		expectStream(t, asker.process, processesOf(ring), name)
	}
	eventually(t, "the mirror has an epoch's table", func() bool { return ring[1].status().Mirrored })
	// Honest peers refuse none of these. They do refuse an epoch's messages when the ring changes.
	for i, p := range ring {
		refused := p.status().Refused
		for _, kind := range []string{"broadcasts", "charters", "frames", "ratings", "streams"} {
			require.Contains(t, refused, kind)
			require.Zero(t, refused[kind].Count, "peer %d has refused %s", i, kind)
		}
	}
}

func expectBroadcast(t *testing.T, sender, listener *process, text string) {
	heard, notes := lines[api.Event](listener, "events")
	_, err := notes.ReadString('\n')
	require.NoError(t, err)
	require.Equal(t, api.Delivery{Reached: upgradePeers, Complete: true}, decode[api.Delivery](t, sender.do("broadcast", text, "--json")))
	event := heard()
	for event.Type != "broadcast" {
		event = heard()
	}
	require.Equal(t, sender.status().ID, event.From)
	require.Equal(t, text, *event.Text)
}

func expectStream(t *testing.T, source *process, ring []*process, name string) {
	data := make([]byte, 300<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it never fails
	var receivers []*background
	for _, p := range ring {
		receivers = append(receivers, p.receive(source, name))
	}
	command(t, string(data), source.words([]string{"stream", "send", name})).ok(t)
	for _, r := range receivers {
		got := r.wait()
		require.Zero(t, got.code, got.stderr)
		require.True(t, bytes.Equal(data, []byte(got.stdout)), "%d bytes came", len(got.stdout))
	}
}
