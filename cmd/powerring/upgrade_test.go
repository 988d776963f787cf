//go:build unix

package main

import (
	"bytes"
	"flag"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

var releasedProgram = flag.String("upgrade-from", "", "a released powerring, whose ring the upgrade test starts from")

// upgradePeers is more than the three replicas, so that data moves when a peer leaves.
const upgradePeers = 5

var upgradeScoring = []string{"--anchor", "u0", "--alpha", "0.2", "--power-nodes", "4"}

func TestARingIsUpgradedOnePeerAtATimeUnderWrites(t *testing.T) {
	ring := startReleasedRing(t)
	imported := ring[0].do("export").ok(t)
	load := startLoad(t, processesOf(ring))
	defer load.stop()
	load.awaitProgress()
	expectServices(t, ring, 0)
	expectAudit(t, ring[0].process)
	known := rankings{}
	var lastReleased uint64
	for i := range ring {
		lastReleased = ring[len(ring)-1].top().Epoch
		load.without(i, func() { upgrade(t, ring, i) })
		awaitRing(t, processesOf(ring))
		expectNotUpgraded(t, ring)
		load.awaitProgress()
		load.paused(func() {
			if i == 0 { // most managers of every range still run the release
				known.add(ring[1].top("--all", "--fresh"))
			}
			for _, p := range ring {
				known.expectAnswers(t, p.process, len(ring))
			}
		})
		expectServices(t, ring, i+1)
		t.Logf("%d of %d peers upgraded: %s; the first serves epoch %d and the last %d", i+1, len(ring), load, ring[0].top().Epoch, ring[len(ring)-1].top().Epoch)
		if i == len(ring)/2 {
			joiners := join(t, ring)
			load.paused(func() {
				for _, p := range joiners {
					known.expectAnswers(t, p.process, len(ring)+len(joiners))
				}
			})
			dismiss(t, ring, joiners)
		}
	}
	load.stop()

	var csvFile string
	eventually(t, "an epoch has the clients' latest ratings", func() bool {
		csvFile = ring[0].do("export", "--wait=false").ok(t)
		return load.hasRatings(csvFile)
	})
	require.Subset(t, strings.Split(csvFile, "\n"), strings.Split(imported, "\n"))
	expectCheckpoint(t, ring, csvFile, lastReleased)
	for _, program := range []string{*releasedProgram, binary} {
		for _, p := range ring {
			p.program = program // the released commands must also work with today's peer
			got := p.top("--all", "--fresh", "--wait")
			got.Epoch = 0
			require.Equal(t, rankWith(t, program, csvFile), got)
		}
		expectAudit(t, ring[1].process)
	}
}

// With no new rating, the release's epoch stays up to date, and so everything works on peers of both builds.
func TestAnIdleRingIsUpgradedWithWaitsAuditsAndExplanations(t *testing.T) {
	ring := startReleasedRing(t)
	csvFile := ring[0].do("export").ok(t)
	want := rankWith(t, *releasedProgram, csvFile)
	known := rankings{}
	known.add(want)
	lastReleased := ring[0].top().Epoch
	disputed := want.Top[slices.IndexFunc(want.Top, func(e trust.Entry) bool { return e.Approval != nil && *e.Approval > 0 && *e.Approval < 1 })].Subject
	reasons := explanationOf(t, ring[0].process, disputed)
	require.NotEmpty(t, reasons.Raters)
	expectAll := func(p upgradedPeer, peers int) {
		require.Equal(t, want.Digest, p.top("--wait").Digest)
		known.expectAnswers(t, p.process, peers)
		require.Nil(t, p.status().Late, "nothing has been rated")
		expectAudit(t, p.process)
		require.Equal(t, csvFile, p.do("export").ok(t))
		require.Equal(t, reasons, explanationOf(t, p.process, disputed))
		expectNoRefusals(t, p.process)
	}
	last := len(ring) - 1
	for i := range last {
		upgrade(t, ring, i)
		ring[i].do("top", "--wait").ok(t)
		awaitRing(t, processesOf(ring))
		expectNotUpgraded(t, ring)
		for _, p := range ring {
			expectAll(p, len(ring))
		}
	}
	joiners := join(t, ring)
	for _, p := range joiners {
		expectAll(p, len(ring)+len(joiners))
	}
	dismiss(t, ring, joiners)
	for _, p := range ring {
		require.True(t, p.storesReleasedEpoch(), "the last peer of the release still needs its epoch")
	}
	upgrade(t, ring, last)
	expectCheckpoint(t, ring, csvFile, lastReleased)
}

// upgrade restarts one peer with today's build.
func upgrade(t *testing.T, ring []upgradedPeer, i int) {
	p := ring[i]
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
}

// expectNotUpgraded has every upgraded peer name just the others.
func expectNotUpgraded(t *testing.T, ring []upgradedPeer) {
	var want []string
	for _, p := range ring {
		if p.program != binary {
			want = append(want, p.status().ID.String())
		}
	}
	slices.Sort(want)
	for _, p := range ring {
		eventually(t, "status names the peers that are not upgraded", func() bool { return p.program != binary || slices.Equal(want, p.notUpgraded()) })
	}
}

func (p *process) notUpgraded() (named []string) {
	for _, w := range p.status().Warnings {
		if w.Kind == "not_upgraded" {
			named = append(named, regexp.MustCompile(`12D3Koo\w+`).FindAllString(w.Message, -1)...)
		}
	}
	slices.Sort(named)
	return named
}

// expectCheckpoint neither writes nor waits for an epoch: one must come by itself, and replace the release's.
func expectCheckpoint(t *testing.T, ring []upgradedPeer, csvFile string, lastReleased uint64) {
	want := rankWith(t, binary, csvFile)
	for _, p := range ring {
		eventually(t, "a later epoch has all ratings", func() bool {
			is := p.status()
			return is.Epoch > lastReleased && is.Digest == want.Digest
		})
	}
	for _, p := range ring {
		eventually(t, "the release's epoch has left the store", func() bool { return !p.storesReleasedEpoch() })
		rankings{want.Digest: want}.expectAnswers(t, p.process, len(ring))
	}
	eventually(t, "the mirror has the epoch's table", func() bool { return ring[1].status().Mirrored })
}

// storesReleasedEpoch reads a copy of the store, as the peer has locked the file.
func (p *process) storesReleasedEpoch() (stored bool) {
	path := filepath.Join(p.dir, "copy.db")
	p.signal(syscall.SIGSTOP)
	data, err := os.ReadFile(filepath.Join(p.dir, "store.db"))
	p.signal(syscall.SIGCONT)
	require.NoError(p.t, err)
	require.NoError(p.t, os.WriteFile(path, data, 0o600))
	db, err := bolt.Open(path, 0o600, &bolt.Options{ReadOnly: true})
	require.NoError(p.t, err)
	require.NoError(p.t, db.View(func(tx *bolt.Tx) error {
		stored = len(tx.Bucket([]byte("meta")).Get([]byte("served"))) > crc32.Size
		return nil
	}))
	require.NoError(p.t, db.Close())
	return stored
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
	if *releasedProgram == "" {
		t.Skip("run make upgrade-test")
	}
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
	rows += "u0," + trader + ",5,\n"
	for i, p := range ring {
		rows += fmt.Sprintf("%s,%s,%d,\n", trader, p.status().ID, i+1)
	}
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	return ring
}

// join has a new peer of each build join through the other's invite. The release's comes first.
func join(t *testing.T, ring []upgradedPeer) (joiners []upgradedPeer) {
	first, last := ring[0], ring[len(ring)-1]
	for _, pair := range [][2]upgradedPeer{{last, first}, {first, last}} {
		joiner := upgradedPeer{newProcess(t), anyPorts}
		joiner.program = pair[0].program
		joiner.start(append(anyPorts, "--join", pair[1].do("invite").ok(t))...).awaitStart()
		joiners = append(joiners, joiner)
		awaitRing(t, processesOf(slices.Concat(ring, joiners)))
	}
	expectNotUpgraded(t, slices.Concat(ring, joiners))
	return joiners
}

// dismiss has the joiners leave. The release's is upgraded first, or else the others would keep its epoch for a day.
func dismiss(t *testing.T, ring, joiners []upgradedPeer) {
	upgrade(t, joiners, 0)
	awaitRing(t, processesOf(slices.Concat(ring, joiners)))
	expectNotUpgraded(t, slices.Concat(ring, joiners))
	for i, p := range joiners {
		require.Zero(t, p.stop(syscall.SIGTERM))
		awaitRing(t, processesOf(slices.Concat(ring, joiners[i+1:])))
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
		expectBroadcast(t, asker.process, ring[len(ring)-1-end].process, name)
		expectStream(t, asker.process, processesOf(ring), name)
	}
	for _, p := range ring {
		expectNoRefusals(t, p.process)
	}
}

// expectNoRefusals leaves out an epoch's messages, which honest peers do refuse when the ring changes.
func expectNoRefusals(t *testing.T, p *process) {
	refused := p.status().Refused
	for _, kind := range []string{"broadcasts", "charters", "entries", "floods", "frames", "ratings", "streams"} {
		require.Contains(t, refused, kind)
		require.Zero(t, refused[kind].Count, "%s has refused %s", p.program, kind)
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
