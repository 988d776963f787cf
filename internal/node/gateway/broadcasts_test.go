package gateway

import (
	"bytes"
	"crypto/sha256"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
)

func newLog() (*sim.World, *broadcastLog) {
	world := sim.NewWorld(1)
	_, id := world.NewKey()
	return world, newBroadcastLog(world.Boot(id, "address"), 100)
}

func TestAClientGetsTheBroadcastsAfterItsVersion(t *testing.T) {
	_, log := newLog()
	log.add(101, []byte("before any client"))
	log.touch()
	long := bytes.Repeat([]byte("x"), inlineBytes+1)
	log.add(102, []byte("short"))
	log.add(103, long)
	heard, hash := log.after(100), sha256.Sum256(long)
	require.Len(t, heard, 2)
	require.Equal(t, []byte("short"), heard[0].Spread)
	require.Equal(t, hash[:], heard[1].Hash)
	require.Empty(t, heard[1].Spread)
	require.Len(t, log.after(102), 1)
	require.Empty(t, log.after(103))
	require.Empty(t, log.after(0), "a new client")
}

func TestTheLogIsBoundedInCountSizeAndTime(t *testing.T) {
	world, log := newLog()
	log.touch()
	for i := range uint64(2 * MaxBroadcasts) {
		log.add(101+i, nil)
	}
	require.Len(t, log.entries, MaxBroadcasts)
	large := make([]byte, logBytes/4)
	for i := range uint64(5) {
		log.add(5000+i, large)
	}
	require.Len(t, log.entries, 4)
	world.Run(logTime)
	require.Empty(t, log.entries)
	require.Zero(t, log.bytes)
}
