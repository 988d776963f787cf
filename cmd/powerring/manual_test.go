//go:build unix

package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// These tests follow the manual.

func TestTheReadmeLeadsToThreePeersAndARanking(t *testing.T) {
	readme, err := os.ReadFile("../../README.md")
	require.NoError(t, err)
	_, rest, found := strings.Cut(string(readme), "```sh\nmake build\nexport PATH=\"$PWD/bin:$PATH\"\n")
	require.True(t, found)
	lines, _, _ := strings.Cut(rest, "```")
	script := "set -e; trap 'kill $(jobs -p); wait' EXIT\n" + lines + "powerring status --dir second\n"
	output := command(t, "", []string{"env", "PATH=" + filepath.Dir(binary) + ":" + os.Getenv("PATH"), "TMPDIR=" + t.TempDir(), "bash", "-c", script}).ok(t)
	require.Regexp(t, `(?s)1  carol .*mallory +-.*#token=.*3 peers`, output)
}

func TestANetworkIsRestoredFromTheFoundersFolderAndASignedExport(t *testing.T) {
	ring, rows := startRing(t, 3, "--replicas", "1"), marketRows(3)
	backup := newProcess(t)
	ring[0].signal(syscall.SIGSTOP) // as good as stopped for a copy, and it keeps its share
	require.NoError(t, os.CopyFS(backup.dir, os.DirFS(ring[0].dir)))
	ring[0].signal(syscall.SIGCONT)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	export := writeFile(t, ring[1].do("export", "--signed").ok(t))
	for _, p := range ring {
		p.stop(os.Kill)
	}

	backup.start(anyPorts...).status()
	if imported := backup.do("import", export, "--wait"); imported.code != exitPartial {
		imported.ok(t)
	} else {
		backup.do("network", "set", "--accept-loss", "--wait").ok(t)
	}
	member := newProcess(t).start(append(anyPorts, "--join", backup.do("invite").ok(t))...)
	member.do("top", "--wait").ok(t)
	expectScores(t, member, rows)
}
