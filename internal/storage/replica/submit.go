package replica

import (
	"cmp"
	"context"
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
	// holdTime is how long after losing a neighbour a peer waits for it to return, rather
	// than acknowledge with too few copies. The fault may well be in its own link.
	holdTime = 10 * time.Second
	// cutOffTime is how long a client waits for a gateway before it gives a submission up.
	cutOffTime = 3 * time.Second
)

var (
	errTurnedAway = errors.New("a manager was busy, or the ring was changing")
	errHeld       = fmt.Errorf("this peer's neighbours have just gone silent, so for %s it holds writes back rather than keep too few copies", holdTime)
	errCutOff     = errkind.Mark(errkind.ErrUnavailable, errors.New("this client reaches no member"))
)

// unconfirmed is the error of a submission that has run out of time.
type unconfirmed struct{ cause error }

func (u unconfirmed) Error() string {
	return fmt.Sprintf("too few managers confirmed the ratings in time (%v): submit them again", u.cause)
}

func (u unconfirmed) Unwrap() []error { return []error{u.cause, context.DeadlineExceeded} }

// mayPass reports whether a submission has failed only because the managers were out of reach.
func mayPass(err error) bool {
	_, late := errors.AsType[unconfirmed](err)
	return late || errors.Is(err, errCutOff)
}

// Stored is the outcome of a submission.
type Stored struct {
	// Copies is the fewest disks that any of the records is known to be on, or 0 if there was none.
	Copies int
	// Outranked are the ratings that lost to stored ones.
	Outranked []Outranked
}

// Terms say how records are to be stored.
type Terms struct {
	// Copies, if set, makes a submission fail rather than succeed with fewer.
	Copies int
	// AnyTime has the managers take times in the future. It is for times that are not from this peer's clock.
	AnyTime bool
}

// Promised is how many copies an acknowledged rating has, in a ring with enough members.
func (m *Manager) Promised() int { return m.charter.Replicas/2 + 1 }

// Submit stores records at their managers. It succeeds once each is on the promised number of
// disks, or in a smaller ring on all. A client that cannot reach them keeps the records in its outbox, and still fails.
func (m *Manager) Submit(signed []*trust.Record, terms Terms, timeout time.Duration, done func(Stored, error)) {
	if terms.Copies < 0 || terms.Copies > m.charter.Replicas {
		err := errkind.Invalid("copies is %d, and this network keeps %d of each rating: ask for 1 to %[2]d", terms.Copies, m.charter.Replicas)
		m.env.After(0, func() { done(Stored{}, err) })
		return
	}
	records := make([]*ledger.Record, len(signed))
	for i, r := range signed {
		records[i] = ledger.Place(r)
	}
	deadline := loop.NewDeadline(m.env, timeout)
	if m.ring.IsClient() {
		timeout -= min(timeout/10, maxKeepTime)
	}
	m.send(slices.Clone(records), terms, timeout, func(stored Stored, err error) {
		if m.ring.IsClient() && mayPass(err) {
			m.outbox.keep(records, err, deadline, func(err error) { done(Stored{}, err) })
			return
		}
		if err != nil {
			done(Stored{}, err)
			return
		}
		m.single.note(stored.Copies, m.Promised())
		// The managers have the records, so a slow disk here must not make the answer late.
		var once loop.Once
		acknowledge := func() { once.Do(func() { done(stored, nil) }) }
		once.SetTimer(m.env, deadline.Left(), acknowledge)
		m.keepSubmitted(records, func(err error) {
			if err != nil {
				log.Warnw("could not keep a copy of submitted ratings", "err", err)
			}
			acknowledge()
		})
	})
}

// Reoffer submits again this peer's own copies of records whose managers are lost.
func (m *Manager) Reoffer(lost chordadapter.Keys) { m.reoffer(lost, func(error) {}) }

func (m *Manager) reoffer(keys chordadapter.Keys, done func(error)) {
	records := slices.DeleteFunc(m.submittedIn(keys), func(r *ledger.Record) bool {
		return m.charter.MaySign(r.Signed.Signer(), r.Signed.Rater()) != nil
	})
	m.send(records, Terms{AnyTime: true}, reofferTimeout, func(_ Stored, err error) {
		if err != nil {
			log.Warnw("could not offer lost ratings again", "err", err)
		}
		done(err)
	})
}

func (m *Manager) send(records []*ledger.Record, terms Terms, timeout time.Duration, done func(Stored, error)) {
	s := &submission{manager: m, Terms: terms, deadline: loop.NewDeadline(m.env, timeout), done: done, cause: loop.ErrTimeout, connected: m.env.Now()}
	s.once.SetTimer(m.env, timeout, func() { s.finish(unconfirmed{s.cause}) })
	s.requeue(records)
	m.env.After(0, s.dispatch)
}

// submission cuts records into batches by range, and repeats each batch until
// it is stored, refused or out of time.
type submission struct {
	Terms
	manager  *Manager
	deadline loop.Deadline
	once     loop.Once
	done     func(Stored, error)

	pending  []*ledger.Record // ordered by key
	locating bool
	underWay int
	stored   Stored
	setbacks int   // since a batch was last stored
	cause    error // of the latest setback
	// connected is when the peer was last seen to have a way into the ring.
	connected time.Time
}

func (s *submission) finish(err error) {
	s.once.Do(func() { s.done(s.stored, err) })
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
		batch, size := s.cut(at.Keys)
		if err == nil && len(batch) == 0 {
			err = errTurnedAway
		}
		switch err = cmp.Or(err, s.checkManagers(at.Managers)); {
		case errors.Is(err, errkind.ErrUnavailable):
			s.finish(err)
		case err != nil:
			s.retry(batch, err)
		default:
			s.manager.inFlight.acquire(size, func() { s.put(batch, size, at.Managers) })
			s.dispatch()
		}
	})
}

// checkManagers decides whether these managers are enough to write to.
func (s *submission) checkManagers(members []chordadapter.Member) error {
	m, managers := s.manager, len(members)
	suspects := slices.DeleteFunc(slices.Clone(members), func(member chordadapter.Member) bool { return !m.ring.Late(member) })
	switch {
	case managers < min(m.charter.Replicas, s.leastMembers()):
		return errTurnedAway // the lookup ended at a peer that wrongly takes itself to be alone
	case managers < max(m.Promised(), s.Copies) && m.env.Now().Sub(m.ring.LastEviction()) < holdTime:
		return errHeld
	case managers < s.Copies:
		return errkind.Mark(errkind.ErrUnavailable, fmt.Errorf(
			"%d copies were asked for, and this peer's ring can keep only %d: start or reconnect more peers, or ask for fewer copies", s.Copies, managers))
	case managers-len(suspects) < s.needed(managers):
		// The batch would fail, and on a narrow link it would delay the next attempt too.
		for _, suspect := range suspects {
			m.ring.Check(suspect)
		}
		return fmt.Errorf("manager %s has stopped answering", suspects[0].ID)
	}
	return nil
}

// leastMembers is how many the ring has for certain.
func (s *submission) leastMembers() int {
	if ring := s.manager.ring; ring.IsClient() {
		size, _ := ring.Size()
		return cmp.Or(size, 2) // one that has just lost its gateways knows of no ring of one
	}
	return 1 + len(s.manager.ring.Successors())
}

// needed is how many of so many managers must store a batch.
func (s *submission) needed(managers int) int {
	return max(min(s.manager.Promised(), managers), s.Copies)
}

// cut takes the next batch from the front of the pending records.
func (s *submission) cut(keys chordadapter.Keys) (batch []*ledger.Record, size int) {
	n, limit := 0, s.manager.inFlight.batchBytes()
	for n < min(len(s.pending), batchRecords) && size < limit && keys.Contains(s.pending[n].Mark.Key) {
		size += len(s.pending[n].Signed.Bytes())
		n++
	}
	batch = s.pending[:n:n]
	s.pending = s.pending[n:]
	return batch, size
}

func (s *submission) retry(batch []*ledger.Record, cause error) {
	s.cause = cause
	if ring, now := s.manager.ring, s.manager.env.Now(); ring.Connected() || !ring.IsClient() {
		s.connected = now
	} else if now.Sub(s.connected) > cutOffTime {
		s.finish(errCutOff)
	}
	// A manager that is only slow still has the last copy to work through.
	s.setbacks++
	patience := s.manager.ring.Patience()
	s.manager.env.After(loop.Backoff(patience/2, 4*patience, s.setbacks/batchesAtOnce), func() {
		s.underWay--
		s.requeue(batch)
		s.dispatch()
	})
}

func (s *submission) put(batch []*ledger.Record, size int, managers []chordadapter.Member) {
	m := s.manager
	if s.once.Done() {
		m.env.After(0, func() { m.inFlight.release(size) })
		return
	}
	sent := m.env.Now()
	v := &vote{batch: batch, voters: len(managers), needed: s.needed(len(managers))}
	v.done = func(refused bool, err error) {
		if err == nil || errors.Is(err, loop.ErrTimeout) {
			m.inFlight.adapt(size, m.env.Now().Sub(sent))
		}
		m.inFlight.release(size)
		s.conclude(v, refused, err)
	}
	request := &pb.Put{Charter: m.charter.Stamp, AnyTime: s.AnyTime}
	for _, r := range batch {
		request.Records = append(request.Records, r.Signed.Bytes())
	}
	body, timeout := wire.Encode(request), min(s.deadline.Left(), transferTimeout(size*len(managers)))
	ask := func(manager chordadapter.Member) {
		m.ring.Call(manager, wire.Put, body, timeout, wire.Reply(func(reply *pb.PutReply, err error) {
			if err == nil && reply.Retry {
				err = errTurnedAway
			} else if reply.GetFull() != "" {
				err = errkind.Mark(errkind.ErrFull, wire.RefusalOf([]byte(reply.Full)))
			}
			if err != nil {
				err = fmt.Errorf("manager %s: %w", manager.ID, err)
			}
			v.count(reply, err)
		}))
	}
	unchecked := len(managers) > 1 && !s.AnyTime && !m.neighbourAccepts(batch)
	for _, manager := range managers {
		if unchecked && manager.ID == m.env.Self() {
			v.askSelf = func() { ask(manager) }
		} else {
			ask(manager)
		}
	}
}

func (s *submission) conclude(v *vote, refused bool, err error) {
	switch {
	case refused:
		s.finish(fmt.Errorf("the ratings were refused: %w", err))
	case err != nil:
		// Managers that refused the times would soon copy the batch from one that has stored it.
		s.AnyTime = s.AnyTime || v.tooFarAhead != nil && v.stored > 0
		s.retry(v.batch, err)
	default:
		s.stored.Copies = min(cmp.Or(s.stored.Copies, v.stored), v.stored)
		s.stored.Outranked = append(s.stored.Outranked, v.losses.merged(v.batch)...)
		s.underWay--
		s.setbacks = 0
		s.dispatch()
	}
}
