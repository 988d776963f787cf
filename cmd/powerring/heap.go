package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// A heap may double up to roomyHeap, as Go's does. Beyond that it is mostly stored
	// records, and grows by so many bytes or by leanPercent, whichever is more.
	roomyHeap   = 32 << 20
	leanPercent = 40
)

// keepHeapLean sets the collector's pace after each of its cycles, unless the user has.
func keepHeapLean() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(max(100*roomyHeap/max(live[0].Value.Uint64(), roomyHeap), leanPercent)))
	runtime.AddCleanup(new(*byte), func(struct{}) { keepHeapLean() }, struct{}{})
}
