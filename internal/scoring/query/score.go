package query

import (
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// Standing is what one epoch says of one name.
type Standing struct {
	Epoch *checkpoint.Epoch
	Leaf  checkpoint.Leaf
	// Subject is false for a name that has no score.
	Subject bool
	// Proof shows either. It is set only by Prove.
	Proof []byte
}

// Score is 0 for a name that is no subject.
func (s Standing) Score() float64 { return s.Epoch.Entry(s.Leaf).Score }

// Ranking has the subject as its one entry. For a name with no score it fails, and describes the epoch.
func (s Standing) Ranking() (trust.Ranking, error) {
	answer := s.Epoch.Describe()
	if s.Subject {
		answer.Top = []trust.Entry{s.Epoch.Entry(s.Leaf)}
		return answer, nil
	}
	hint := "names are case-sensitive, a new rating counts from the next epoch, and none by a banned peer or a removed issuer does"
	if !answer.Complete {
		hint = "that epoch is partial, so ratings of it may be among those that are out of reach"
	}
	return answer, errkind.Mark(errkind.ErrNotFound, fmt.Errorf("%q has no score in epoch %d: %s", s.Leaf.Subject, answer.Epoch, hint))
}

// Find looks a name up in the served epoch.
func (s *Service) Find(name string, timeout time.Duration, done func(Standing, error)) {
	s.persist(name, timeout, done, func(e *checkpoint.Epoch, deadline loop.Deadline, succeeded func(Standing), failed func()) {
		s.reader.lookUp(e, []string{name}, deadline, func(all map[string]found) {
			if f, ok := all[name]; ok {
				succeeded(Standing{Epoch: e, Leaf: f.leaf, Subject: f.subject})
			} else {
				failed()
			}
		})
	})
}

// Prove is Find with a proof.
func (s *Service) Prove(name string, timeout time.Duration, done func(Standing, error)) {
	if e := s.results.Served(); e.Signed == nil {
		cause := "no epoch has been published yet: submit a rating, and ask again with --wait"
		if e.Epoch > 0 {
			cause = fmt.Sprintf("epoch %d was made by an earlier release: upgrade the peers that `powerring status` names, and ask again with --wait", e.Epoch)
		}
		s.env.After(0, func() {
			done(Standing{}, errkind.Mark(errkind.ErrUnavailable, errors.New("there is no proof, because "+cause)))
		})
		return
	}
	keys := checkpoint.KeysOf(name)
	s.persist(name, timeout, done, func(e *checkpoint.Epoch, deadline loop.Deadline, succeeded func(Standing), failed func()) {
		s.results.Read(e, keys, deadline, func(t checkpoint.Table) {
			if !t.Covered().Covers(keys) {
				failed()
				return
			}
			leaf, subject := t.Find(name)
			leaf.Subject = name
			succeeded(Standing{e, leaf, subject, checkpoint.EncodeProof(e.Signed, t, name)})
		})
	})
}

// persist repeats an attempt, each time on the epoch that is then served, until it succeeds or the time is up.
func (s *Service) persist(name string, timeout time.Duration, done func(Standing, error),
	attempt func(e *checkpoint.Epoch, deadline loop.Deadline, succeeded func(Standing), failed func()),
) {
	deadline := loop.NewDeadline(s.env, timeout)
	var once loop.Once
	once.SetTimer(s.env, timeout, func() {
		once.Do(func() {
			done(Standing{}, errkind.Timeout("neither the managers of %q nor the scorers answered in time: try again when the ring has settled", name))
		})
	})
	var try func()
	try = func() {
		if once.Done() {
			return
		}
		e := s.results.Served()
		attempt(e, deadline, func(standing Standing) { once.Do(func() { done(standing, nil) }) }, func() {
			if e == s.results.Served() {
				s.env.After(s.ring.Patience(), try)
			} else {
				s.env.After(0, try)
			}
		})
	}
	s.env.After(0, try)
}
