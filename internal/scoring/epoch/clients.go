package epoch

import (
	"time"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/transport/pb"
)

// This file has what gateways and their clients need.

// heldTimeout bounds the wait for a new epoch's results, in which a manager finds its clients' scores.
const heldTimeout = 10 * time.Second

// Recent lists the epochs that this peer still has. The last is the served one.
func (e *Epochs) Recent() []*checkpoint.Epoch { return e.results.Recent() }

// Adopt serves an epoch that a client has had confirmed, whatever its number.
func (e *Epochs) Adopt(confirmed *checkpoint.Epoch) { e.results.Serve(confirmed, results.Supply{}) }

// Contest tells the scorers of a client's epoch that the ring does not have, so that they number their next one above it.
func (e *Epochs) Contest() { e.publisher.CompareWithScorers() }

// OnEpoch registers a function to run when a new epoch is served.
func (e *Epochs) OnEpoch(served func()) { e.results.OnServe(served) }

// OnResults registers a function to run when this peer has its part of a new epoch's results.
func (e *Epochs) OnResults(held func()) {
	e.results.OnServe(func() { e.results.WhenHeld(e.results.Served().ID, heldTimeout, held) })
}

// LateReport is nil unless the scores are late.
func (e *Epochs) LateReport() *pb.Late { return e.monitor.Report() }

// HearLate takes a gateway's LateReport.
func (e *Epochs) HearLate(report *pb.Late) { e.monitor.Hear(report) }

// CutOff says since when a client has been unable to learn of epochs, or with zero that it is able to.
func (e *Epochs) CutOff(since time.Time) { e.monitor.CutOff(since) }

// Clients gives the sign of life and the score of each live client that this peer manages, the highest first.
func (e *Epochs) Clients(each func(sign []byte, score float64)) {
	served := e.results.Served()
	for _, c := range e.queries.Presence.Clients(served.ID) {
		score, _, _ := c.Figures(served.Total)
		each(c.Encoded, score)
	}
}
