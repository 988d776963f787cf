package node

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

const (
	wrongClock = "clock"
	// clockTolerance is half the difference at which ratings are refused.
	clockTolerance = 5 * time.Minute
	clockRemedy    = "set the wrong clock, best by NTP; ratings are refused once clocks differ by 10 minutes"
)

// checkClocks blames this peer if both its neighbours differ from it the same way.
func (n *Node) checkClocks() (messages []string) {
	self, clocks := n.env.Self(), n.Replicas.Clocks()
	if len(clocks) == 2 {
		a, b := clocks[0], clocks[1]
		// This is the smaller difference, or 0 if they have opposite signs.
		common := max(min(a.Ahead, b.Ahead), 0) + min(max(a.Ahead, b.Ahead), 0)
		if common.Abs() > clockTolerance {
			return []string{describeClock(self, -common, fmt.Sprintf("those of its neighbours %s and %s", a.Peer, b.Peer))}
		}
	}
	for _, c := range clocks {
		if c.Ahead.Abs() > clockTolerance {
			messages = append(messages, describeClock(c.Peer, c.Ahead, fmt.Sprintf("that of its neighbour %s", self)))
		}
	}
	return messages
}

func describeClock(id peer.ID, ahead time.Duration, others string) string {
	direction := "ahead of"
	if ahead < 0 {
		direction = "behind"
	}
	return fmt.Sprintf("the clock of peer %s is %s %s %s: %s", id, ahead.Abs().Round(time.Second), direction, others, clockRemedy)
}

// warnOfFuture names the first of the records that has a time in the future.
func warnOfFuture(records []*trust.Record, now time.Time) []Warning {
	for _, r := range records {
		if ledger.IsAhead(r.Newest(), now) {
			return []Warning{{wrongClock, fmt.Sprintf("a record of %q has the time %s, which is in the future, and was stored as it is: check the clocks of this peer and of its signer %s",
				r.Rater(), r.Newest().UTC().Format(time.RFC3339), r.Signer())}}
		}
	}
	return nil
}
