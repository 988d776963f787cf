package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// undialable announces a port on which nothing listens.
var undialable = append(slices.Clone(anyPorts), "--announce", "/ip4/127.0.0.1/tcp/1")

func (p *process) readiness() int {
	p.t.Helper()
	request, err := http.NewRequestWithContext(p.t.Context(), http.MethodGet, p.readFile("api")+"/readyz", nil)
	require.NoError(p.t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(p.t, err)
	require.NoError(p.t, response.Body.Close())
	return response.StatusCode
}

func TestPeersThatCannotBeDialledTakePartAsClients(t *testing.T) {
	t.Parallel()
	ring, rows := startRing(t, 3), marketRows(11)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	invite := ring[0].do("invite").ok(t)
	found, asked := newProcess(t).start(append(undialable, "--join", invite)...), newProcess(t).start(append(anyPorts, "--client", "--join", invite)...)
	for _, client := range []*process{found, asked} {
		s := client.status()
		require.Equal(t, peer.RoleClient, s.Role)
		require.True(t, s.Ready)
		client.do("rate", "bob", "3", "--wait").ok(t)
		rows += fmt.Sprintf("%s,bob,3\n", s.ID)
		expectScores(t, client, rows)
	}
	require.Regexp(t, `^This peer is a client because members cannot dial it at /ip4/127.0.0.1/tcp/1; .*--announce.*\n`, found.do("status").stderr)
	require.Equal(t, peer.RoleMember, ring[1].status().Role)
	awaitRing(t, ring)

	best := found.top().Top[0].Subject
	require.Contains(t, found.do("score", best, "--explain").ok(t), "AMOUNT")
	require.True(t, decode[trust.Audit](t, found.do("audit", "--json")).OK)
	require.Equal(t, rankOf(t, rows).Digest, rankOf(t, found.do("export").ok(t)).Digest)
	found.do("publish", "cpu", "1").fails(t, exitFailed, "a client cannot publish")
	eventually(t, "both clients are listed as live", func() bool {
		return strings.Count(ring[1].do("top", "--live").ok(t), "(client)") == 2 && strings.Count(asked.do("find", "score").ok(t), "(client)") == 2
	})
	require.Contains(t, ring[2].do("top", "--live", "--format", "csv").ok(t), "/ip4/127.0.0.1/tcp/1,true")

	// Its invite names members, and it becomes one when it may.
	require.Zero(t, asked.stop(syscall.SIGTERM))
	asked.start(anyPorts...)
	awaitRing(t, append(ring, asked, newProcess(t).start(append(anyPorts, "--join", found.do("invite").ok(t))...)))
}

func TestAClientKeepsAWholeImportWhileItsRingIsDown(t *testing.T) {
	t.Parallel()
	ring := startRing(t, 1)
	was := ring[0].status()
	client := newProcess(t).start(append(undialable, "--join", ring[0].do("invite").ok(t))...)
	id := client.status().ID
	ring[0].stop(syscall.SIGKILL)

	// That is more than three requests, which is how many are sent at once.
	const ratings = 31_000
	var rows strings.Builder
	for i := range ratings {
		fmt.Fprintf(&rows, "%s,subject-%d,1\n", id, i)
	}
	client.do("import", writeFile(t, rows.String())).fails(t, exitFailed, "This client has kept them")
	client.stop(syscall.SIGKILL)
	client.start(undialable...)
	require.Equal(t, ratings, client.status().Undelivered)
	require.False(t, client.status().Ready)
	require.Equal(t, http.StatusServiceUnavailable, client.readiness())
	require.Contains(t, client.do("top").stderr, "may be")
	client.do("aggregate", "sum", "cpu").fails(t, exitFailed, "this client has no gateway")

	ring[0].start("--listen", was.Addrs[0], "--api", "127.0.0.1:0")
	eventually(t, "the ratings count", func() bool {
		s := client.status()
		return s.Ratings == ratings && s.Undelivered == 0
	})
	require.Equal(t, http.StatusOK, client.readiness())
}

func TestWhatAClientCannotBeIsRefused(t *testing.T) {
	t.Parallel()
	only := startRing(t, 1)[0]
	invite := only.do("invite").ok(t)
	only.stop(syscall.SIGTERM)
	only.do(append([]string{"run", "--client"}, anyPorts...)...).fails(t, exitUsage, "knows of no other member")
	require.Equal(t, peer.RoleMember, only.start(anyPorts...).status().Role)
	for message, args := range map[string][]string{
		"needs a network to join": {"--client"},
		"cannot be a mirror":      {"--client", "--mirror", "--join", invite},
		"--host-metrics":          {"--client", "--host-metrics", "--join", invite},
		"cannot both be":          {"--client", "--start-as-member", "--join", invite},
		"use 0 to 900":            {"--max-clients", "-1"},
	} {
		newProcess(t).do(slices.Concat([]string{"run"}, args, anyPorts)...).fails(t, exitUsage, message)
	}
}
