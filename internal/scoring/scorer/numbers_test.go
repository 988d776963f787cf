package scorer

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/store"
)

// bootNumbers starts a run on a disk. Its reserve returns once the numbers may be signed.
func bootNumbers(t *testing.T, disk store.Disk) (_ *numbers, reserve func(...uint64)) {
	t.Helper()
	world := sim.NewWorld(1)
	n, err := loadNumbers(world.Boot("a", "/ip4/127.0.0.1/tcp/1"), disk)
	require.NoError(t, err)
	return n, func(epochs ...uint64) {
		left := len(epochs)
		for _, epoch := range epochs {
			n.reserve(epoch, func() { left-- })
		}
		require.True(t, world.RunUntil(time.Minute, func() bool { return left == 0 }))
	}
}

func TestANumberIsSignedOnce(t *testing.T) {
	n, _ := bootNumbers(t, &store.Memory{})
	require.True(t, n.use(7))
	require.True(t, n.use(4), "numbers need not rise")
	require.False(t, n.use(4))
	require.EqualValues(t, 10, n.next(seats("a", "b", "c"), 1, 3))
	n.passed(4)
	require.False(t, n.use(7))
}

func TestARestartedScorerSignsNoNumberThatItMayHaveSigned(t *testing.T) {
	disk := &store.Memory{}
	_, reserve := bootNumbers(t, disk)
	reserve(5, 8, 6)
	for range 2 {
		n, reserve := bootNumbers(t, disk)
		reserve(7)
		require.False(t, n.use(8))
		require.False(t, n.use(3))
		require.True(t, n.use(9))
		require.EqualValues(t, 8, n.toExceed(2, ""))
	}
}

func TestAFullDiskDoesNotStopSigning(t *testing.T) {
	disk := &store.Memory{}
	disk.SetFull(true)
	n, reserve := bootNumbers(t, disk)
	reserve(5)
	require.True(t, n.use(5))
}

func TestAClaimRaisesTheNextNumberByABoundedLeap(t *testing.T) {
	n, _ := bootNumbers(t, &store.Memory{})
	n.claim("a", 9)
	require.False(t, n.contested(10))
	require.True(t, n.contested(9))
	n.claim("a", 50)
	n.claim("a", 20)
	n.claim("b", 1<<64-1)
	require.EqualValues(t, 10+4096, n.toExceed(10, ""))
	require.EqualValues(t, 50, n.toExceed(10, "b"), "a proposer's own claim does not count")
	n.passed(11)
	require.EqualValues(t, 11, n.toExceed(11, ""))
	require.False(t, n.contested(11))

	for i := range 100 {
		n.claim(peer.ID(rune('a'+i)), 12)
	}
	require.Len(t, n.claims, maxClaims)
}

func TestUnpublishedSignaturesTakeBoundedMemoryAndStayUsed(t *testing.T) {
	var n numbers
	for epoch := range uint64(10 * maxUnpublished) {
		require.True(t, n.use(3*epoch+1))
	}
	require.LessOrEqual(t, len(n.signed), maxUnpublished)
	for epoch := range uint64(10 * maxUnpublished) {
		require.True(t, n.used(3*epoch+1))
	}
}
