package progress

import (
	"maps"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/pb"
)

// Clients hear of late scores from their gateways. If each asked the scorers, as members do, thousands would at the worst time.

// Report is what a gateway tells its clients. It is nil unless the scores are late.
func (m *Monitor) Report() *pb.Late {
	lag, now := m.Lag(), m.env.Now()
	if !lag.Late(now) {
		return nil
	}
	late := &pb.Late{StaleMs: uint64(lag.Age(now).Milliseconds()), Cause: lag.Cause}
	for _, id := range lag.Peers {
		late.Peers = append(late.Peers, []byte(id))
	}
	return late
}

// Hear takes a gateway's report, or nil.
func (m *Monitor) Hear(late *pb.Late) {
	if late == nil {
		m.reported.Store(nil)
		return
	}
	reason := computing
	for _, r := range append(slices.Collect(maps.Values(causes)), notUpgraded, noScorers) {
		if r.Cause == late.Cause {
			reason = r
		}
	}
	since := m.env.Now().Add(-millis(late.StaleMs))
	m.reported.Store(&Lag{since, since, reason.waitingFor(namedIn(late.Peers))})
}

// CutOff says since when a client has been unable to learn of epochs, or with zero that it is able to.
func (m *Monitor) CutOff(since time.Time) {
	if since.IsZero() {
		m.cutOff.Store(nil)
	} else {
		m.cutOff.Store(&Lag{since, since, cutOff})
	}
}
