//go:build unix

package main

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/storage/folder"
)

func TestOnlyAStoppedPeersStoreIsCompacted(t *testing.T) {
	newProcess(t).do("compact").fails(t, exitFailed, "there is no store")
	p, rows := startRing(t, 1)[0], marketRows(1)
	p.do("import", writeFile(t, rows), "--wait").ok(t)
	p.do("compact").fails(t, exitFailed, "a peer is already running")
	require.Zero(t, p.stop(syscall.SIGTERM))

	sizes := decode[folder.Compaction](t, p.do("compact", "--json"))
	info, err := os.Stat(filepath.Join(p.dir, "store.db"))
	require.NoError(t, err)
	require.Equal(t, info.Size(), sizes.After)
	require.Less(t, sizes.After, sizes.Before)
	p.start(anyPorts...).status()
	expectScores(t, p, rows)
}

func TestCommandsSayWhatTheFolderIsBusyWith(t *testing.T) {
	p := newProcess(t)
	dir := folder.Folder(p.dir)
	unlock, err := dir.Lock(folder.Loading)
	require.NoError(t, err)
	p.do("status", "--timeout", "10ms").fails(t, exitFailed, "is still loading its store")
	dir.SetActivity(folder.Joining)
	p.do("status", "--timeout", "10ms").fails(t, exitFailed, "is still trying to join")
	dir.SetActivity(folder.Compacting)
	p.do("status").fails(t, exitFailed, "is being compacted")
	p.do(append([]string{"run"}, anyPorts...)...).fails(t, exitFailed, "`powerring compact` is at work")
	require.NoError(t, unlock())

	dir.SetActivity(folder.Loading) // as a crash leaves it
	p.do("status", "--timeout", "10ms").fails(t, exitFailed, "no peer is running")
}

func TestPathsMayBeginWithATilde(t *testing.T) {
	home, elsewhere := t.TempDir(), t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(home, "ratings"), []byte("ash,elm,1\n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(home, "anchors"), []byte("ash\n"), 0o600))
	run := func(args ...string) result {
		return command(t, "", append([]string{"sh", "-c", `cd "$0" && exec "$@"`, elsewhere, "env", "HOME=" + home, "POWERRING_DIR=~/second", binary}, args...))
	}
	run("id", "--dir=~/first").ok(t)
	run("id").ok(t)
	require.FileExists(t, filepath.Join(home, "first", "key"))
	require.FileExists(t, filepath.Join(home, "second", "key"))
	run("rank", "~/ratings", "--anchors=~/anchors").ok(t)
	require.NotContains(t, run(append([]string{"run", "--join=~/anchors"}, anyPorts...)...).stderr, "nor a file")
	require.NoDirExists(t, filepath.Join(elsewhere, "~"))
}
