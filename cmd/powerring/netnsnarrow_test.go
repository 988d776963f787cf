//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// manyRows returns 59,950 ratings by 1,199 raters.
func manyRows() string {
	var rows strings.Builder
	for i := range 59_950 {
		rater := i / 50
		fmt.Fprintf(&rows, "user-%d,user-%d,%d\n", rater, (rater+1+i%50*23)%1199, 1+i%5)
	}
	return rows.String()
}

func TestNamespacesWithANarrowUplink(t *testing.T) {
	for name, port := range map[string]string{"TCP": "/tcp/0", "QUIC": "/udp/0/quic-v1"} {
		for _, rate := range []string{"256kbit", "1mbit"} {
			t.Run(name+" "+rate, func(t *testing.T) {
				t.Parallel()
				importThroughUplink(t, port, rate)
			})
		}
	}
}

func importThroughUplink(t *testing.T, port, rate string) {
	l := newLAN(t)
	logPath := filepath.Join(t.TempDir(), "log")
	log, err := os.Create(logPath)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, log.Close()) })
	l.port = port
	l.output = log
	hosts := []lanHost{l.addHost(), l.addHost(), l.addHost()}
	ring, rows := l.startRing(hosts), manyRows()
	// Home routers queue about this much.
	l.sh("tc -n %s qdisc add dev eth0 root tbf rate %s burst 16kb latency 2s", hosts[0].namespace, rate)

	began := time.Now()
	words := ring[0].words([]string{"import", writeFile(t, rows), "--json"})
	receipt := decode[receipt](t, commandWithin(t, 10*time.Minute, "", words))
	printed, err := os.ReadFile(logPath)
	require.NoError(t, err)
	ring[0].stop(syscall.SIGKILL)
	t.Logf("the import took %s", time.Since(began).Round(100*time.Millisecond))

	require.NotContains(t, string(printed), "has stopped answering", "a peer was evicted")
	require.Equal(t, 59_950, receipt.Submitted)
	require.Equal(t, 2, receipt.Copies)
	require.Empty(t, receipt.Warnings)
	awaitRing(t, ring[1:])
	require.Equal(t, rankOf(t, rows).Digest, ring[1].top("--wait").Digest)
}
