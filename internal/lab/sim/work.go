package sim

import (
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

// What a job off the loop costs. The figures are round ones, near those of one core in docs/performance.md.
const (
	// jobLatency stands for a sync to disk. Jobs wait through it side by side.
	jobLatency    = 500 * time.Microsecond
	byteCost      = 10 * time.Nanosecond
	itemCost      = time.Microsecond
	signatureCost = 50 * time.Microsecond
)

// Work implements loop.Env. Jobs take turns on one core. A crash can fall between a job and its callback.
func (h *Host) Work(size loop.Size, job func(), done func()) {
	w := h.world
	cost := time.Duration(size.Bytes)*byteCost + time.Duration(size.Items)*itemCost + time.Duration(size.Signatures)*signatureCost
	h.coreBusyUntil = max(w.now, h.coreBusyUntil) + cost*time.Duration(h.Slowdown)
	half := jobLatency * time.Duration(h.Slowdown) / 2
	w.schedule(h, h.coreBusyUntil-w.now+half, func() {
		job()
		w.schedule(h, half, done)
	})
}
