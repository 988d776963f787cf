package p2p

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

// inboxFrames bounds each inbox. A reader that finds it full stops reading,
// which slows the sender down.
const inboxFrames = 64

// maxHold is how long a busy loop may keep frames back.
const maxHold = time.Millisecond

// scheduler runs everything that touches protocol state on one goroutine.
type scheduler struct {
	ctx     context.Context
	stop    context.CancelFunc
	inboxes [lanes]chan func()
	// held are the senders that have been given frames since heldSince.
	held      []*sender
	heldSince time.Time
	traffic   Traffic

	mu sync.Mutex
	// posted needs no bound of its own: each entry ends a timer, job or call
	// that this peer began.
	posted  []func()
	wake    chan struct{}
	running sync.WaitGroup
}

func newScheduler() *scheduler {
	s := &scheduler{wake: make(chan struct{}, 1)}
	s.ctx, s.stop = context.WithCancel(context.Background())
	for i := range s.inboxes {
		s.inboxes[i] = make(chan func(), inboxFrames)
	}
	s.spawn(s.run)
	return s
}

func (s *scheduler) run() {
	for s.ctx.Err() == nil {
		if len(s.inboxes[bulkLane])+len(s.inboxes[urgentLane]) == 0 {
			s.release()
		}
		select {
		case f := <-s.inboxes[urgentLane]:
			s.turn(f)
		case f := <-s.inboxes[bulkLane]:
			s.runAfterUrgent(f)
		case <-s.wake:
			s.mu.Lock()
			posted := s.posted
			s.posted = nil
			s.mu.Unlock()
			for _, f := range posted {
				s.runAfterUrgent(f)
			}
		case <-s.ctx.Done():
		}
	}
}

// runAfterUrgent lets a reply that has arrived overtake the timer that would
// make its sender a suspect.
func (s *scheduler) runAfterUrgent(f func()) {
	for range len(s.inboxes[urgentLane]) {
		(<-s.inboxes[urgentLane])()
	}
	s.turn(f)
}

func (s *scheduler) turn(f func()) {
	if len(s.held) == 0 {
		s.heldSince = time.Now()
	}
	if f(); len(s.held) > 0 && time.Since(s.heldSince) > maxHold {
		s.release()
	}
}

func (s *scheduler) release() {
	for _, held := range s.held {
		held.release()
	}
	s.held = slices.Delete(s.held, 0, len(s.held))
}

// Post runs f on the loop, unless that has stopped. Any goroutine may call it.
func (s *scheduler) Post(f func()) {
	s.mu.Lock()
	if s.ctx.Err() == nil {
		s.posted = append(s.posted, f)
	}
	s.mu.Unlock()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// deliver is Post for what another peer sent: it waits for room.
func (s *scheduler) deliver(lane int, f func()) {
	select {
	case s.inboxes[lane] <- f:
	case <-s.ctx.Done():
	}
}

// Context ends once the loop is stopping.
func (s *scheduler) Context() context.Context { return s.ctx }

// Done is closed once the loop is stopping.
func (s *scheduler) Done() <-chan struct{} { return s.ctx.Done() }

// spawn starts a goroutine that close waits for, unless it is too late for that.
func (s *scheduler) spawn(f func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return false
	}
	s.running.Go(f)
	return true
}

func (s *scheduler) close() {
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.running.Wait()
}

// Now implements loop.Env.
func (s *scheduler) Now() time.Time { return time.Now() }

// Random implements loop.Env.
func (s *scheduler) Random() uint64 { return rand.Uint64() }

// After implements loop.Env.
func (s *scheduler) After(d time.Duration, f func()) (cancel func()) {
	fire := func() {
		if f != nil {
			f()
		}
	}
	if d <= 0 {
		s.Post(fire)
		return func() { f = nil }
	}
	timer := time.AfterFunc(d, func() { s.Post(fire) })
	return func() {
		f = nil
		timer.Stop()
	}
}

// Work implements loop.Env.
func (s *scheduler) Work(_ loop.Size, job func(), done func()) {
	s.spawn(func() {
		job()
		s.Post(done)
	})
}
