package node

import (
	"cmp"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// maxRestamps bounds the contest with others who rate the same at once.
const maxRestamps = 3

// Submit signs ratings and stores them at their managers. A rating with no rater
// is this peer's. One with no time is stamped now, or just after the rating that
// it replaces if that is later. Nothing is submitted if any rating is invalid.
// It fails rather than succeed with fewer than the given copies, which may be 0.
func (n *Node) Submit(ratings []trust.Rating, copies int, timeout time.Duration, done func(Receipt, error)) {
	ended := n.Epochs.Submitting(len(ratings))
	s := &submitting{node: n, demanded: copies, charter: n.charter, now: n.env.Now(), deadline: loop.NewDeadline(n.env, timeout), stamped: map[ratingKey]bool{}}
	s.done = func(err error) {
		ended()
		done(n.receipt(s.copies), err)
	}
	s.signAndSend(sizeOf(ratings), func() ([]trust.Rating, error) { return s.prepare(ratings) })
}

type ratingKey struct{ rater, subject, ref string }

func keyOf(r trust.Rating) ratingKey { return ratingKey{r.Rater, r.Subject, r.Ref} }

type submitting struct {
	node     *Node
	charter  *charter.Charter
	now      time.Time
	deadline loop.Deadline
	stamped  map[ratingKey]bool
	restamps int
	// copies is the fewest that any round of this submission has got.
	copies, demanded int
	done             func(error)
}

// sizeOf counts a signature for each run of one rater's ratings.
func sizeOf(ratings []trust.Rating) loop.Size {
	size := loop.Size{Items: len(ratings)}
	for i := range ratings {
		if i == 0 || ratings[i].Rater != ratings[i-1].Rater {
			size.Signatures++
		}
	}
	return size
}

// signAndSend runs ratings and the signing off the loop.
func (s *submitting) signAndSend(size loop.Size, ratings func() ([]trust.Rating, error)) {
	n := s.node
	var records []*trust.Record
	var err error
	n.env.Work(size, func() {
		var prepared []trust.Rating
		if prepared, err = ratings(); err == nil {
			records, err = trust.Sign(n.key, s.charter.Network, prepared)
		}
	}, func() {
		if err != nil {
			s.done(err)
			return
		}
		n.Replicas.Submit(records, s.demanded, s.deadline.Left(), s.stored)
	})
}

// prepare checks the ratings and keeps, for each key, the one that counts.
func (s *submitting) prepare(given []trust.Rating) ([]trust.Rating, error) {
	self := s.node.env.Self().String()
	index := make(map[ratingKey]int, len(given))
	ratings := make([]trust.Rating, 0, len(given))
	for i, r := range given {
		if r.Rater == "" {
			r.Rater = self
		}
		r, err := s.check(r)
		if err != nil && len(given) > 1 {
			err = fmt.Errorf("rating %d: %w", i+1, err)
		}
		if err != nil {
			return nil, err
		}
		key, stamp := keyOf(r), r.Time.IsZero()
		if stamp {
			r.Time, s.stamped[key] = s.now, true
		}
		if at, repeat := index[key]; !repeat {
			index[key], ratings = len(ratings), append(ratings, r)
		} else if stamp || !r.Time.Before(ratings[at].Time) {
			ratings[at] = r
		}
	}
	return ratings, nil
}

func (s *submitting) check(r trust.Rating) (trust.Rating, error) {
	r, err := r.Clean()
	switch {
	case err != nil:
		return r, errkind.Mark(errkind.ErrInvalid, err)
	case r.Rater == r.Subject:
		return r, errkind.Invalid("%q cannot rate itself: rate another subject", r.Rater)
	}
	if err := ledger.CheckTime(r.Time, s.now); err != nil {
		return r, err
	}
	return r, s.charter.MaySign(s.node.env.Self(), r.Rater)
}

// stored submits again, with later times, the stamped ratings that lost to ones
// from a clock that is ahead.
func (s *submitting) stored(stored replica.Stored, err error) {
	s.copies = min(cmp.Or(s.copies, stored.Copies), stored.Copies)
	var again []trust.Rating
	index := map[ratingKey]int{}
	for _, r := range stored.Outranked {
		r.Time = r.Time.Add(time.Nanosecond)
		if at, repeat := index[keyOf(r)]; repeat && r.Time.After(again[at].Time) {
			again[at] = r
		} else if !repeat && s.stamped[keyOf(r)] {
			index[keyOf(r)], again = len(again), append(again, r)
		}
	}
	s.restamps++
	if err != nil || len(again) == 0 || s.restamps > maxRestamps {
		s.done(err)
		return
	}
	s.signAndSend(sizeOf(again), func() ([]trust.Rating, error) { return again, nil })
}
