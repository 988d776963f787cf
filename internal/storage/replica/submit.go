package replica

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	batchesAtOnce  = 4
	reofferTimeout = 10 * time.Minute
)

var errTurnedAway = errors.New("a manager was busy, or the ring was changing")

// Submit stores records at their managers. It succeeds once a majority of each
// rater's managers have them on disk, and then reports the ratings that lost to
// stored ones, each with the time of its winner.
func (m *Manager) Submit(signed []*trust.Record, timeout time.Duration, done func(outranked []trust.Rating, err error)) {
	records := make([]*ledger.Record, len(signed))
	for i, r := range signed {
		records[i] = ledger.Place(r)
	}
	m.send(slices.Clone(records), timeout, func(outranked []trust.Rating, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		m.submitted.Copy(records, chordadapter.Keys{}, func(err error) {
			if err != nil {
				log.Warnw("could not keep a copy of submitted ratings", "err", err)
			}
			done(outranked, nil)
		})
	})
}

// Reoffer submits again this peer's own copies of records whose managers are lost.
func (m *Manager) Reoffer(lost chordadapter.Keys) {
	records := slices.DeleteFunc(slices.Collect(m.submitted.Records().In(lost)), func(r *ledger.Record) bool {
		return m.charter.MaySign(r.Signed.Signer(), r.Signed.Rater()) != nil
	})
	m.send(records, reofferTimeout, func(_ []trust.Rating, err error) {
		if err != nil {
			log.Warnw("could not offer lost ratings again", "err", err)
		}
	})
}

func (m *Manager) send(records []*ledger.Record, timeout time.Duration, done func([]trust.Rating, error)) {
	s := &submission{manager: m, deadline: loop.NewDeadline(m.env, timeout), done: done, cause: loop.ErrTimeout}
	s.once.SetTimer(m.env, timeout, func() {
		s.finish(errkind.Timeout("too few managers confirmed the ratings in time (%w): submit them again", s.cause))
	})
	s.requeue(records)
	m.env.After(0, s.dispatch)
}

// submission cuts records into batches by range, and repeats each batch until
// it is stored, refused or out of time.
type submission struct {
	manager  *Manager
	deadline loop.Deadline
	once     loop.Once
	done     func([]trust.Rating, error)

	pending   []*ledger.Record // ordered by key
	locating  bool
	underWay  int
	outranked []trust.Rating
	setbacks  int   // since a batch was last stored
	cause     error // of the latest setback
}

func (s *submission) finish(err error) {
	s.once.Do(func() { s.done(s.outranked, err) })
}

func (s *submission) requeue(records []*ledger.Record) {
	s.pending = slices.Concat(records, s.pending)
	slices.SortStableFunc(s.pending, func(a, b *ledger.Record) int { return cmp.Compare(a.Mark.Key, b.Mark.Key) })
}

func (s *submission) dispatch() {
	if len(s.pending) == 0 && s.underWay == 0 {
		s.finish(nil)
	}
	if s.once.Done() || s.locating || len(s.pending) == 0 || s.underWay >= batchesAtOnce {
		return
	}
	s.locating = true
	s.manager.ring.Lookup(s.pending[0].Mark.Key, min(s.deadline.Left(), callTimeout), func(at chordadapter.Location, err error) {
		s.locating = false
		s.underWay++
		// A peer that wrongly takes itself to be alone must not be a majority.
		tooFew := len(at.Managers) < min(s.manager.charter.Replicas, 1+len(s.manager.ring.Successors()))
		if batch := s.cut(at.Keys); err != nil || len(batch) == 0 || tooFew {
			s.retry(batch, cmp.Or(err, errTurnedAway))
		} else {
			s.put(batch, at.Managers)
			s.dispatch()
		}
	})
}

// cut takes the next batch from the front of the pending records.
func (s *submission) cut(keys chordadapter.Keys) []*ledger.Record {
	n, size := 0, 0
	for n < min(len(s.pending), batchRecords) && size < batchBytes && keys.Contains(s.pending[n].Mark.Key) {
		size += len(s.pending[n].Signed.Bytes())
		n++
	}
	batch := s.pending[:n:n]
	s.pending = s.pending[n:]
	return batch
}

func (s *submission) retry(batch []*ledger.Record, cause error) {
	s.cause = cause
	// A manager that is only slow still has the last copy to work through.
	s.setbacks++
	patience := s.manager.ring.Patience()
	s.manager.env.After(loop.Backoff(patience/2, 4*patience, s.setbacks/batchesAtOnce), func() {
		s.underWay--
		s.requeue(batch)
		s.dispatch()
	})
}

func (s *submission) put(batch []*ledger.Record, managers []chordadapter.Member) {
	request := &pb.Put{Charter: s.manager.charter.Stamp}
	for _, r := range batch {
		request.Records = append(request.Records, r.Signed.Bytes())
	}
	body, v := wire.Encode(request), &vote{submission: s, batch: batch, voters: len(managers)}
	for _, m := range managers {
		s.manager.ring.Call(m, wire.Put, body, min(s.deadline.Left(), callTimeout), wire.Reply(func(reply *pb.PutReply, err error) {
			if err == nil && reply.Retry {
				err = errTurnedAway
			} else if reply.GetFull() != "" {
				err = errkind.Mark(errkind.ErrFull, wire.RefusalOf([]byte(reply.Full)))
			}
			if err != nil {
				err = fmt.Errorf("manager %s: %w", m.ID, err)
			}
			v.count(reply, err)
		}))
	}
}

// vote tallies the managers' answers to one batch.
type vote struct {
	submission              *submission
	batch                   []*ledger.Record
	voters                  int
	stored, failed, refused int
	decided                 bool
}

func (v *vote) count(reply *pb.PutReply, err error) {
	if v.decided {
		return
	}
	s, majority := v.submission, v.voters/2+1
	if err == nil {
		v.stored++
		v.noteOutranked(reply.Outranked)
	} else if v.failed++; wire.Refused(err) && !errors.Is(err, wire.ErrBusy) {
		v.refused++
	}
	v.decided = true
	switch {
	case v.stored == majority:
		s.underWay, s.setbacks = s.underWay-1, 0
		s.dispatch()
	case v.refused > v.voters-majority:
		s.finish(fmt.Errorf("the ratings were refused: %w", err))
	case v.failed > v.voters-majority:
		s.retry(v.batch, err)
	default:
		v.decided = false
	}
}

func (v *vote) noteOutranked(list []*pb.Outranked) {
	decoded := map[uint32][]trust.Rating{}
	for _, o := range list {
		if decoded[o.Record] == nil && uint64(o.Record) < uint64(len(v.batch)) {
			decoded[o.Record] = v.batch[o.Record].Signed.Ratings()
		}
		if ratings := decoded[o.Record]; uint64(o.Rating) < uint64(len(ratings)) {
			rating := ratings[o.Rating]
			rating.Time = time.Unix(0, o.Time)
			v.submission.outranked = append(v.submission.outranked, rating)
		}
	}
}
