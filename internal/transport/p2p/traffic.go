package p2p

import "sync/atomic"

// Traffic counts a loop's frames, before encryption. Any goroutine may read it.
type Traffic struct {
	Sent, Received Flow
	// Overflowed frames found their stream's queue full, and Expired ones waited
	// in it until their call had timed out.
	Overflowed, Expired atomic.Uint64
}

// Flow is the traffic in one direction.
type Flow struct{ Frames, Bytes atomic.Uint64 }

func (f *Flow) add(frames, bytes int) {
	f.Frames.Add(uint64(frames))
	f.Bytes.Add(uint64(bytes))
}

// Traffic is what the loop has sent, received and dropped so far.
func (e *Env) Traffic() *Traffic { return &e.traffic }
