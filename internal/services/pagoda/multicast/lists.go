package multicast

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	maxSenders   = 16
	maxReceivers = 256
)

// senderList has this peer's own runs, oldest first, until they are discarded.
type senderList struct{ all []*Sender }

func (l *senderList) add(s *Sender) { l.all = append(l.all, s) }

func (l *senderList) remove(s *Sender) {
	l.all = slices.DeleteFunc(l.all, func(other *Sender) bool { return other == s })
}

// makeRoom discards the oldest run that has ended, if the list is full.
func (l *senderList) makeRoom() error {
	if len(l.all) < maxSenders {
		return nil
	}
	i := slices.IndexFunc(l.all, (*Sender).hasEnded)
	if i < 0 {
		return refuse("this peer is at its limit of %d streams: wait for one to end", maxSenders)
	}
	l.all[i].Discard()
	return nil
}

func (l *senderList) sending() (publications []Publication) {
	for _, s := range l.all {
		if !s.hasEnded() {
			publications = append(publications, s.publication)
		}
	}
	return publications
}

// superseded reports whether a later run has the same name.
func (l *senderList) superseded(s *Sender) bool {
	later := l.all[slices.Index(l.all, s)+1:]
	return slices.ContainsFunc(later, func(other *Sender) bool { return other.publication.Name == s.publication.Name })
}

func (l *senderList) advertiseWithin(d time.Duration) {
	for _, s := range l.all {
		s.alarm.Within(d)
	}
}

// receiverList has this peer's receivers until they stop.
type receiverList struct {
	timers loop.Timers
	all    []*Receiver
	// finished has, for each stream, the run that this peer has lately received to its end.
	finished map[ID]int64
}

func (l *receiverList) add(r *Receiver) error {
	if len(l.all) >= maxReceivers {
		return refuse("this peer is at its limit of %d receivers: stop some", maxReceivers)
	}
	l.all = append(l.all, r)
	return nil
}

func (l *receiverList) remove(r *Receiver) {
	l.all = slices.DeleteFunc(l.all, func(other *Receiver) bool { return other == r })
}

// rates has the runs that are being received at their full rate.
func (l *receiverList) rates() map[runID]byterate.Rate {
	rates := map[runID]byterate.Rate{}
	for _, r := range l.all {
		if r.state == reading && !r.subscription.Elastic {
			rates[r.header.runID] = r.relay.header.rate
		}
	}
	return rates
}

// markFinished keeps a later receiver from being given the same run again.
func (l *receiverList) markFinished(id runID) {
	if len(l.finished) >= maxStreams && l.finished[id.ID] == 0 {
		return
	}
	l.finished[id.ID] = id.run
	l.timers.After(maxAge, func() {
		if l.finished[id.ID] == id.run {
			delete(l.finished, id.ID)
		}
	})
}
