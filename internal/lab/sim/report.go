package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/wire"
)

// These bound a report, whatever the size of the network.
const (
	maxPeers       = 10
	maxItems       = 4 // of a list
	maxReasonRunes = 100
)

// Status is what a scenario knows of a peer beyond its calls.
type Status struct {
	// State is where the peer has got to. A new State counts as progress, so it
	// has no times, and no counts of attempts.
	State string
	// Doing is the work under way, and may have those.
	Doing string
	// Problems bring the peer to the front of a report.
	Problems []string
}

// PeerError is an error about one peer, which a report then describes first.
type PeerError struct {
	Peer peer.ID
	Err  error
}

func (e PeerError) Error() string { return e.Err.Error() }

func (e PeerError) Unwrap() error { return e.Err }

// Explain adds to an error a report of what each peer is waiting for. It leaves nil as it is.
func (w *World) Explain(err error) error {
	if err == nil {
		return nil
	}
	about, _ := errors.AsType[PeerError](err)
	return fmt.Errorf("%w\n%s", err, w.report(about.Peer))
}

// Name is how reports call a peer. Peers are numbered from 0 in the order of their first boots.
func (w *World) Name(id peer.ID) string {
	if h := w.hosts[id]; h != nil {
		return fmt.Sprint("peer ", h.number)
	}
	return "an unknown peer"
}

// List joins the first few items, and counts the others.
func List(items []string) string {
	if len(items) > maxItems {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:maxItems], ", "), len(items)-maxItems)
	}
	return strings.Join(items, ", ")
}

// section is one peer's part of a report.
type section struct {
	urgency int
	lines   []string
}

func (w *World) report(first peer.ID) string {
	var sections []section
	var down []string
	for _, h := range slices.SortedFunc(maps.Values(w.hosts), func(a, b *Host) int { return cmp.Compare(a.number, b.number) }) {
		switch {
		case h.down:
			down = append(down, w.Name(h.id))
		case h.id == first:
			sections = slices.Insert(sections, 0, section{urgency: mostUrgent, lines: h.describe().lines})
		default:
			sections = append(sections, h.describe())
		}
	}
	slices.SortStableFunc(sections, func(a, b section) int { return cmp.Compare(b.urgency, a.urgency) })
	lines := []string{fmt.Sprintf("at %s, %d of %d peers are running; links take %s and lose %g%%", round(w.now), len(sections), len(w.hosts), w.Delay, 100*w.Loss)}
	if w.Blocked != nil {
		lines[0] += ", and some may be blocked"
	}
	if len(down) > 0 {
		lines = append(lines, "down: "+List(down))
	}
	for _, s := range sections[:min(len(sections), maxPeers)] {
		lines = append(lines, s.lines...)
	}
	if len(sections) > maxPeers {
		lines = append(lines, fmt.Sprintf("and %d more peers", len(sections)-maxPeers))
	}
	return strings.Join(lines, "\n")
}

// The reasons to describe a peer before others.
const (
	hasFailures = 1 + iota
	hasProblems
	isPaused
	mostUrgent
)

func (h *Host) status() Status {
	if h.Status == nil {
		return Status{}
	}
	return h.Status()
}

func (h *Host) describe() section {
	status, failures := h.status(), h.recentFailures()
	var s section
	life := "up"
	switch {
	case h.paused:
		s.urgency = isPaused
		life = "paused"
	case len(status.Problems) > 0:
		s.urgency = hasProblems
	case len(failures) > 0:
		s.urgency = hasFailures
	}
	heading := slices.DeleteFunc([]string{life, status.State, status.Doing}, func(part string) bool { return part == "" })
	s.lines = []string{h.world.Name(h.id) + ": " + strings.Join(heading, "; ")}
	for _, problem := range status.Problems {
		s.lines = append(s.lines, "  "+problem)
	}
	s.addList("waits for", h.pendingCalls())
	s.addList("failed", failures)
	s.addList(fmt.Sprint("sent in the last ", round(h.world.now-h.calls.previous.began)), h.recentRequests())
	return s
}

func (s *section) addList(label string, items []string) {
	if len(items) > 0 {
		s.lines = append(s.lines, "  "+label+": "+List(items))
	}
}

// pendingCalls lists the oldest first.
func (h *Host) pendingCalls() []string {
	var items []string
	for _, c := range slices.SortedFunc(slices.Values(h.calls.pending), func(a, b *call) int { return cmp.Compare(a.deadline.serial, b.deadline.serial) }) {
		items = append(items, fmt.Sprintf("%s to %s for %s", methodName(c.method), h.world.Name(c.to), round(h.world.now-c.began)))
	}
	return items
}

// recentFailures lists the latest first.
func (h *Host) recentFailures() []string {
	var items []string
	for _, f := range slices.Backward(h.calls.failures) {
		if age := h.world.now - f.last; age <= recent {
			items = append(items, fmt.Sprintf("%s to %s ×%d, last %s ago (%.*s)", methodName(f.method), h.world.Name(f.to), f.times, round(age), maxReasonRunes, f.reason))
		}
	}
	return items
}

// recentRequests lists the most frequent first, which shows a peer that keeps
// repeating itself. It leaves out the ring's upkeep, which never rests.
func (h *Host) recentRequests() []string {
	count := func(method uint8) uint32 { return h.calls.previous.requests[method] + h.calls.current.requests[method] }
	var methods []uint8
	for i := range h.calls.current.requests {
		if method := uint8(i); count(method) > 0 && !wire.Urgent(method) {
			methods = append(methods, method)
		}
	}
	slices.SortStableFunc(methods, func(a, b uint8) int { return cmp.Compare(count(b), count(a)) })
	var items []string
	for _, method := range methods {
		items = append(items, fmt.Sprintf("%s ×%d", methodName(method), count(method)))
	}
	return items
}

func round(d time.Duration) time.Duration { return d.Round(time.Millisecond) }
