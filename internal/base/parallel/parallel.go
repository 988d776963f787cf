// Package parallel spreads pure computation over the cores. Protocol code uses it
// only off the event loop.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Chunks calls do for consecutive ranges of up to size that make up 0 to n, on all
// cores, and returns when all are done. A single chunk starts no goroutine.
func Chunks(n, size int, do func(from, to int)) {
	var taken atomic.Int64
	work := func() {
		for {
			from := int(taken.Add(int64(size))) - size
			if from >= n {
				return
			}
			do(from, min(from+size, n))
		}
	}
	var helpers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), (n+size-1)/size) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
}

// Lockstep runs n workers. Each must call meet equally often, which returns once all have.
// It spins, because waking a thread can take longer than the work between two meetings.
func Lockstep(n int, work func(worker int, meet func())) {
	var arrivals atomic.Int64
	run := func(worker int) {
		var due int64
		work(worker, func() {
			due += int64(n)
			for arrivals.Add(1); arrivals.Load() < due; {
				runtime.Gosched()
			}
		})
	}
	var others sync.WaitGroup
	for worker := 1; worker < n; worker++ {
		others.Go(func() { run(worker) })
	}
	run(0)
	others.Wait()
}
