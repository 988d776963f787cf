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

// maxRestamps bounds the contest with others who rate the same at once. A tie takes up to two.
const maxRestamps = 5

// Submit signs ratings and stores them at their managers. A rating with no rater is this
// peer's, and one with no time is stamped now. It replaces a stored one unless that has a
// later time than it was given. Nothing is submitted if any rating is invalid.
// It fails rather than succeed with fewer than the given copies, which may be 0.
func (n *Node) Submit(ratings []trust.Rating, copies int, timeout time.Duration, done func(Receipt, error)) {
	s := &submitting{node: n, demanded: copies, charter: n.charter, now: n.env.Now(), deadline: loop.NewDeadline(n.env, timeout)}
	s.done = func(err error) {
		if err == nil && s.copies > 0 {
			n.Epochs.Submitted()
		}
		receipt := n.receipt(s.copies)
		receipt.Unchanged = s.unchanged
		done(receipt, err)
	}
	s.signAndSend(sizeOf(ratings), func() ([]trust.Rating, error) { return s.prepare(ratings) })
}

type ratingKey struct{ rater, subject, ref string }

func keyOf(r trust.Rating) ratingKey { return ratingKey{r.Rater, r.Subject, r.Ref} }

type submitting struct {
	node      *Node
	charter   *charter.Charter
	now       time.Time
	deadline  loop.Deadline
	given     map[ratingKey]time.Time // the time with which each rating came, which may be zero
	restamps  int
	unchanged int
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

// workWithin runs a job off the loop, and gives its error or else a timeout. After a timeout
// the job may still be running, so done must not read what it writes.
func workWithin(env loop.Env, deadline loop.Deadline, size loop.Size, job func() error, done func(error)) {
	var once loop.Once
	once.SetTimer(env, deadline.Left(), func() {
		once.Do(func() {
			done(errkind.Timeout("this peer was too busy to prepare the ratings in time: submit them again, with a longer timeout"))
		})
	})
	var err error
	env.Work(size, func() { err = job() }, func() { once.Do(func() { done(err) }) })
}

// signAndSend runs ratings and the signing off the loop.
func (s *submitting) signAndSend(size loop.Size, ratings func() ([]trust.Rating, error)) {
	n := s.node
	var records []*trust.Record
	workWithin(n.env, s.deadline, size, func() error {
		prepared, err := ratings()
		if err == nil {
			records, err = trust.Sign(n.key, s.charter.Network, prepared)
		}
		return err
	}, func(err error) {
		if err != nil {
			s.done(err)
			return
		}
		// A restamp has its time from a stored rating.
		n.Replicas.Submit(records, replica.Terms{Copies: s.demanded, AnyTime: s.restamps > 0}, s.deadline.Left(), s.stored)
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
		at, repeat := index[keyOf(r)]
		if !repeat {
			index[keyOf(r)] = len(ratings)
			ratings = append(ratings, r)
		} else if replaces(r, ratings[at]) {
			ratings[at] = r
		}
	}
	s.given = make(map[ratingKey]time.Time, len(ratings))
	for i, r := range ratings {
		s.given[keyOf(r)] = r.Time
		if r.Time.IsZero() {
			ratings[i].Time = s.now
		}
	}
	return ratings, nil
}

// replaces decides between two ratings of one submission, as trust.Rank does.
func replaces(later, earlier trust.Rating) bool {
	return later.Time.IsZero() || !earlier.Time.IsZero() && !later.Time.Before(earlier.Time)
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

// stored submits again, with other times, the ratings that lost and should have won.
func (s *submitting) stored(stored replica.Stored, err error) {
	s.copies = min(cmp.Or(s.copies, stored.Copies), stored.Copies)
	var again []trust.Rating
	for _, o := range stored.Outranked {
		given := s.given[keyOf(o.Rating)]
		switch {
		case !shouldWin(o, given, s.now):
			s.unchanged++
		case o.SameValue: // the winner says what this rating would
		case s.restamps == maxRestamps:
			s.unchanged++
		default:
			rating := o.Rating
			rating.Time = restamp(o, given)
			again = append(again, rating)
		}
	}
	if err != nil || len(again) == 0 {
		s.done(err)
		return
	}
	s.restamps++
	s.signAndSend(sizeOf(again), func() ([]trust.Rating, error) { return again, nil })
}
