package pacer

import "time"

// window bounds bytes that have been written and are not known to have arrived.
// It doubles in a round trip while probes come back quickly, and halves while none does.
type window struct {
	size, limit int
	inFlight    int
	lastQuick   time.Time
}

func (w *window) room() int { return w.size - w.inFlight }

// grow acts only on a window that is in use: an idle one has shown nothing about the link.
func (w *window) grow(bytes int, wasHalfFull bool, now time.Time) {
	w.lastQuick = now
	if wasHalfFull {
		w.size = min(w.size+bytes, w.limit)
	}
}

// shrink does nothing if another probe has been quick meanwhile, since the delay is then not this link's.
func (w *window) shrink(bytes int, sent time.Time) {
	if w.lastQuick.Before(sent) {
		w.size = max(w.size-bytes/2, minWindow)
	}
}

func (w *window) halfFull() bool { return 2*w.inFlight >= w.size }
