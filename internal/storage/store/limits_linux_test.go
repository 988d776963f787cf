package store

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

var large = []Op{{Bucket: Submitted, Key: []byte("large"), Value: make([]byte, 1<<20)}}

func TestAStoreWorksAgainAfterAFailedRemap(t *testing.T) {
	path, want := filledStore(t)
	b := openStore(t, path)
	b.db.MmapFlags = syscall.MAP_HUGETLB // which the system refuses for a file
	err := b.Commit(large)
	require.ErrorContains(t, err, "cannot be mapped into memory")
	_, full := errors.AsType[*WriteError](err)
	require.False(t, full)

	require.NoError(t, b.Commit(large))
	require.NoError(t, b.Close())
	got, err := readAll(path)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

// ranInChild runs the test in a process of its own, unless this is that process. A limit on files
// would otherwise hit the log that `go test` keeps.
func ranInChild(t *testing.T) bool {
	t.Helper()
	const marker = "POWERRING_TEST_CHILD"
	if os.Getenv(marker) != "" {
		return false
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), marker+"=1")
	output, err := child.CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Contains(t, string(output), "--- PASS: "+t.Name())
	return true
}

// limitFiles makes the disk seem full to this whole process.
func limitFiles(t *testing.T, bytes int64) (lift func()) {
	t.Helper()
	var usual syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: uint64(bytes), Max: usual.Max}))
	lift = func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)) }
	t.Cleanup(lift)
	return lift
}

func TestCheckRoomAgreesWithACommitAndChangesNothing(t *testing.T) {
	if ranInChild(t) {
		return
	}
	path, _ := filledStore(t)
	b := openStore(t, path)
	lift := limitFiles(t, fileSize(t, path)+1000)
	failed, ok := errors.AsType[*WriteError](b.Commit(large))
	require.True(t, ok)
	require.ErrorContains(t, failed.Cause, syscall.EFBIG.Error())
	require.NoError(t, b.Commit([]Op{SetMeta(KeyRing, nil)}), "a small commit fits")
	size := fileSize(t, path)
	require.ErrorIs(t, b.CheckRoom(sizeOf(large)), syscall.EFBIG)
	require.Equal(t, size, fileSize(t, path))
	lift()
	require.NoError(t, b.CheckRoom(sizeOf(large)))
	require.Equal(t, size, fileSize(t, path))
	require.NoError(t, b.Commit(large))
}

func TestCompactingOnAFullDiskLeavesTheStoreAsItWas(t *testing.T) {
	if ranInChild(t) {
		return
	}
	path, want := filledStore(t)
	for _, room := range []int64{0, 40 << 10} {
		b := openStore(t, path)
		lift := limitFiles(t, room)
		err := b.Compact(t.Context(), keepAll)
		lift()
		require.ErrorContains(t, err, "needs room for a second copy")
		requireAlone(t, path)
	}
	got, err := readAll(path)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestAReleasedStoreOpensOnAFullDiskAndIsMigratedLater(t *testing.T) {
	if ranInChild(t) {
		return
	}
	path := copyReleasedStores(t)[0]
	before := entriesOf(t, path)
	lift := limitFiles(t, 0)
	require.NoError(t, readBack(t.Context(), path))
	require.ErrorAs(t, commitTo(t, path, scoredOp), new(*WriteError))
	lift()
	require.Equal(t, before, entriesOf(t, path))
	require.NoError(t, commitTo(t, path, scoredOp))
	require.Equal(t, "2", entriesOf(t, path)["meta/format"])
}

func TestRootCompactsAStoreForItsOwner(t *testing.T) {
	path, _ := filledStore(t)
	const owner = 12345
	if os.Chown(path, owner, owner) != nil {
		t.Skip("only root can give a file away")
	}
	require.NoError(t, openStore(t, path).Compact(t.Context(), keepAll))
	var info syscall.Stat_t
	require.NoError(t, syscall.Stat(path, &info))
	require.EqualValues(t, owner, info.Uid)
	require.EqualValues(t, 0o600, info.Mode&0o777)
}
