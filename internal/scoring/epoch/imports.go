package epoch

import "time"

const (
	bulkRatings = 5000
	// importLinger bridges the gap between two parts of one import.
	importLinger = 500 * time.Millisecond
)

// imports are this peer's large submissions, for whose end a new epoch waits.
type imports struct {
	underWay  int
	lingering time.Time
}

// Submitting tells the engine that this peer has begun to submit so many ratings.
func (e *Engine) Submitting(ratings int) (ended func()) {
	if ratings < bulkRatings {
		return func() {}
	}
	e.imports.underWay++
	return func() { e.imports = imports{e.imports.underWay - 1, e.env.Now().Add(importLinger)} }
}
