package replica

import "time"

// firstWindow takes a second on a link of 256 kbit/s.
const firstWindow window = 32 << 10

// window is how many bytes of replies one stage of a pull may wait for at a time.
type window int

// adapt fits the window to the link, which has carried so many bytes in that time.
// A reply that is much smaller than the window says little about the link, and changes nothing.
func (w *window) adapt(bytes int, took time.Duration) {
	switch {
	case took < quickTransfer/4:
		*w = max(*w, window(4*bytes))
	case took < quickTransfer:
		*w = max(*w, window(2*bytes))
	case took > slowTransfer && window(2*bytes) >= *w:
		*w = min(*w, window(bytes/2))
	}
	*w = min(max(*w, smallBatch), batchBytes)
}
