//go:build linux

package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var (
	withNamespaces = flag.Bool("netns", false, "run the tests that make network namespaces, which needs root")
	cutLength      = flag.Duration("cut", time.Minute, "how long their partition lasts")
)

// healTime is how soon after a partition there must be one ranking.
const healTime = time.Minute

// lan is a bridge, in a namespace of its own, between hosts that each have one.
// It has no route to anything else.
type lan struct {
	t     *testing.T
	name  string
	hosts int
	// port is what the peers of startRing listen on, and output, if set, gets all that they print.
	port   string
	output io.Writer
}

// lans numbers the networks of tests that run side by side.
var lans atomic.Int32

func newLAN(t *testing.T) *lan {
	t.Helper()
	if !*withNamespaces {
		t.Skip("run `make netns-test` for this")
	}
	l := &lan{t: t, name: fmt.Sprint("powerring-", os.Getpid(), "-", lans.Add(1)), port: "/tcp/0"}
	l.addNamespace(l.name)
	l.sh("ip -n %s link add hub type bridge && ip -n %[1]s link set hub up", l.name)
	return l
}

func (l *lan) sh(format string, args ...any) {
	l.t.Helper()
	// Not the test's context, which has ended by the time of cleaning up.
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	output, err := exec.CommandContext(ctx, "sh", "-c", fmt.Sprintf(format, args...)).CombinedOutput()
	require.NoError(l.t, err, "%s (this needs root, iproute2 and nftables)", output)
}

func (l *lan) addNamespace(name string) {
	l.sh("ip netns add %s", name)
	l.t.Cleanup(func() { l.sh("ip netns delete %s", name) })
}

type lanHost struct{ namespace, ip string }

func (l *lan) addHost() lanHost {
	l.hosts++
	h := lanHost{fmt.Sprint(l.name, "-", l.hosts), fmt.Sprint("10.77.0.", l.hosts)}
	l.addNamespace(h.namespace)
	l.sh("ip -n %s link add port%d type veth peer name eth0 netns %s && ip -n %[1]s link set port%[2]d master hub up", l.name, l.hosts, h.namespace)
	l.sh("ip -n %s address add %s/24 dev eth0 && ip -n %[1]s link set eth0 up && ip -n %[1]s link set lo up", h.namespace, h.ip)
	return h
}

// startRing runs a peer on each of the hosts, which may repeat.
func (l *lan) startRing(hosts []lanHost) (ring []*process) {
	var join []string
	for _, h := range hosts {
		p := newProcess(l.t)
		p.wrapper = []string{"ip", "netns", "exec", h.namespace}
		p.output = l.output
		ring = append(ring, p.start(append(join, "--api", "127.0.0.1:0", "--listen", "/ip4/"+h.ip+l.port)...))
		if join == nil {
			p.status()
			join = []string{"--join", p.do("invite").ok(l.t)}
		}
	}
	awaitRing(l.t, ring)
	return ring
}

// block makes hosts drop all that comes from the others.
func (l *lan) block(hosts, others []lanHost) {
	var ips []string
	for _, h := range others {
		ips = append(ips, h.ip)
	}
	for _, h := range hosts {
		l.sh("ip netns exec %s nft 'table ip cut { chain in_ { type filter hook input priority 0; ip saddr { %s } drop; }; }'", h.namespace, strings.Join(ips, ", "))
	}
}

func TestNamespacesHealAfterAPartition(t *testing.T) {
	l := newLAN(t)
	var hosts []lanHost
	for range 8 {
		hosts = append(hosts, l.addHost())
	}
	ring, rows := l.startRing(hosts), marketRows(7)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)

	l.block(hosts[:4], hosts[4:])
	l.block(hosts[4:], hosts[:4])
	cut := time.After(*cutLength)
	for side := range slices.Chunk(ring, 4) {
		awaitRing(t, side)
		id := side[1].do("id").ok(t)
		// A side that lacks all managers of some range answers partially.
		require.Contains(t, []int{0, exitPartial}, side[1].do("rate", "friend of "+id, "3", "--wait").code)
		rows += fmt.Sprintf("%s,friend of %[1]s,3\n", id)
	}
	require.NotEqual(t, ring[0].status().Digest, ring[7].status().Digest)
	want := rankOf(t, rows).Digest
	<-cut
	for _, h := range hosts {
		l.sh("ip netns exec %s nft delete table ip cut", h.namespace)
	}
	healed := time.Now()
	eventually(t, "all peers serve both sides' ratings", func() bool {
		return !slices.ContainsFunc(ring, func(p *process) bool {
			s := p.status()
			return s.Peers != len(ring) || !s.Complete || s.Digest != want
		})
	})
	t.Logf("one ring and one ranking %s after a partition of %s", time.Since(healed).Round(100*time.Millisecond), *cutLength)
	require.Less(t, time.Since(healed), healTime)
	expectScores(t, ring[5], rows)
}

func TestNamespacesWithTwelvePeersBehindOneAddress(t *testing.T) {
	l := newLAN(t)
	outside, shared := l.addHost(), l.addHost()
	ring, rows := l.startRing(append([]lanHost{outside}, slices.Repeat([]lanHost{shared}, 12)...)), marketRows(8)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	require.GreaterOrEqual(t, ring[0].status().Connections, 12)
	expectScores(t, ring[12], rows)
	require.Len(t, ring[0].top("--live").Top, 13)
}
