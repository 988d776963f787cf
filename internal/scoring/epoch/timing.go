package epoch

import (
	"time"

	"github.com/powerring/powerring/internal/transport/pb"
)

// Running describes an unfinished epoch.
type Running struct {
	Epoch uint64
	// Stage is "sealing", "electing", "scoring" or "publishing".
	Stage   string
	Elapsed time.Duration
}

// Running returns the epoch that this peer is taking part in, if there is one.
func (e *Engine) Running() (_ Running, ok bool) {
	r := e.run
	if r == nil || !r.polledRecently() {
		return Running{}, false
	}
	stage := "publishing"
	switch {
	case r.step.Phase == pb.Phase_PHASE_SEAL:
		stage = "sealing"
	case r.step.Walk == 0 && e.charter.Params.PowerNodes > 0:
		stage = "electing"
	case r.step.Phase == pb.Phase_PHASE_WALK:
		stage = "scoring"
	}
	return Running{r.step.Id.GetNumber(), stage, e.env.Now().Sub(r.began)}, true
}

// Published returns when the served epoch was published, by its announcer's clock,
// and how long it took. The time is zero where that is not known, as for epoch 0.
func (e *Engine) Published() (at time.Time, took time.Duration) {
	s := e.served.summary
	// JSON has no form for most of the years that an announcer could name.
	if s.PublishedMs <= 0 || s.PublishedMs > e.env.Now().AddDate(1, 0, 0).UnixMilli() {
		return time.Time{}, 0
	}
	return time.UnixMilli(s.PublishedMs).UTC(), time.Duration(min(s.DurationMs, 1<<40)) * time.Millisecond
}
