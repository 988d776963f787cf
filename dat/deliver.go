package dat

import (
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// deliver gives a report to the first of the parents that acknowledges it. One
// that was only slow has then counted it too, which the root's cover shows.
func (r *round) deliver(report []byte, timeout time.Duration) {
	ring, env := r.trees.ring, r.trees.env
	for ring.Late(r.parents[0]) && r.hasStandIn() {
		r.parents = r.parents[1:]
	}
	parent, deadline := r.parents[0], loop.NewDeadline(env, timeout)
	ring.Call(parent, wire.Report, report, timeout, wire.Reply(func(_ *pb.Empty, err error) {
		switch {
		case r.closed:
		case err != nil && deadline.Passed() && !ring.Late(parent):
			// The parent answers pings, and ignores a report that it has already.
			r.deliver(report, 2*timeout)
		case err != nil && r.hasStandIn():
			r.parents = r.parents[1:]
			r.deliver(report, timeout)
		default:
			r.sending = false
			r.advance()
		}
	}))
}

func (r *round) hasStandIn() bool { return len(r.parents) > 1 && r.parents[0].ID != r.route.root.ID }
