package main

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// A heap may double up to roomyHeap, as Go's does. Beyond that it is mostly stored
	// records, and grows by so many bytes or by leanPercent, whichever is more.
	roomyHeap   = 32 << 20
	leanPercent = 20
	// A peer is at rest once it allocates less than restBytes in restTime.
	restBytes = 2 << 20
	restTime  = 2 * time.Second

	liveBytes      = "/gc/heap/live:bytes"
	allocatedBytes = "/gc/heap/allocs:bytes"
)

// keepHeapLean sets the collector's pace after each of its cycles, unless the user has.
func keepHeapLean() {
	if os.Getenv("GOGC") != "" {
		return
	}
	debug.SetGCPercent(int(max(100*roomyHeap/max(heapMetric(liveBytes), roomyHeap), leanPercent)))
	runtime.AddCleanup(new(*byte), func(struct{}) { keepHeapLean() }, struct{}{})
}

// freeMemoryAtRest gives back what a burst of work, such as an epoch, has left in a large heap. Go would take minutes.
func freeMemoryAtRest(ctx context.Context) {
	ticker := time.NewTicker(restTime)
	defer ticker.Stop()
	var atLastTick, atLastFreeing uint64
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		allocated := heapMetric(allocatedBytes)
		if allocated-atLastTick < restBytes && allocated-atLastFreeing > roomyHeap && heapMetric(liveBytes) > roomyHeap {
			runtime.GC() // what pools hold outlives one collection
			debug.FreeOSMemory()
			atLastFreeing = allocated
		}
		atLastTick = allocated
	}
}

func heapMetric(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
