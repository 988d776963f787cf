package replica

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// maxKeepTime bounds the part of a client's timeout that is set aside for writing to the outbox.
	maxKeepTime = 5 * time.Second
	// deliveryRecords is how many records one attempt takes from the outbox.
	deliveryRecords    = 4 * batchRecords
	deliveryTimeout    = 2 * time.Minute
	firstDeliveryDelay = time.Second
	maxDeliveryDelay   = 30 * time.Second
)

// outbox keeps on disk the records that a client could not deliver, and delivers them when it can.
// It goes round the keys, so records that their managers refuse do not hold the others up.
type outbox struct {
	env     loop.Env
	ring    *chordadapter.Ring
	ledger  *ledger.Ledger
	deliver func(records []*ledger.Record, done func(error))
	// check refuses a record that does not count under the present charter. It stays, since the charter may change back.
	check func(*ledger.Record) error

	alarm   *loop.Alarm
	sending bool
	next    chordadapter.Key
	// limit is the size of an attempt. It halves with each refusal, down to one rater's records.
	limit    int
	failures int
	cause    error // of the latest failure
}

// keep answers a submission that has failed for a cause that may pass.
func (o *outbox) keep(records []*ledger.Record, cause error, deadline loop.Deadline, done func(error)) {
	var once loop.Once
	once.SetTimer(o.env, deadline.Left(), func() { once.Do(func() { done(cause) }) })
	o.ledger.Add(records, func(_ []ledger.Outranked, err error) {
		o.cause = cause
		o.alarm.Within(firstDeliveryDelay)
		once.Do(func() {
			if err != nil {
				done(fmt.Errorf("%w\nThis client could not keep them either: %s", cause, err.Error()))
				return
			}
			done(errkind.Mark(errkind.ErrUndelivered, fmt.Errorf("the ratings are not delivered, and do not count yet: %w\n"+
				"This client has kept them, and delivers them by itself when it can; `powerring status` shows what is left", reasonOf(cause))))
		})
	})
}

// reasonOf leaves out the advice to submit again.
func reasonOf(err error) error {
	if late, ok := errors.AsType[unconfirmed](err); ok {
		return errkind.Timeout("too few managers confirmed them in time (%w)", late.cause)
	}
	return err
}

func (o *outbox) wake() {
	if o.ledger.Records().Len() > 0 {
		o.failures = 0
		o.alarm.Within(0)
	}
}

func (o *outbox) attempt() {
	snapshot := o.ledger.Records()
	if o.sending || snapshot.Len() == 0 {
		return
	}
	if !o.ring.Connected() {
		o.alarm.Within(firstDeliveryDelay)
		return
	}
	records := o.cut(snapshot)
	if len(records) == 0 && o.next > 0 {
		o.next = 0
		records = o.cut(snapshot)
	}
	if len(records) == 0 {
		return
	}
	var bounds []uint64
	for _, r := range records {
		bounds = append(bounds, uint64(r.Mark.Key), uint64(r.Mark.Key))
	}
	keys := chordadapter.KeysFrom(bounds)
	o.next = records[len(records)-1].Mark.Key + 1
	o.sending = true
	o.deliver(records, func(err error) {
		if err != nil {
			o.failed(len(records), err)
			return
		}
		o.ledger.Drop(snapshot, keys, func(error) { // a drop that the disk refuses only means another delivery after a restart
			o.sending = false
			o.failures = 0
			o.cause = nil
			o.limit = min(2*o.limit, deliveryRecords)
			o.alarm.Within(0)
		})
	})
}

// cut takes the next records, and never only some of one key's.
func (o *outbox) cut(all ledger.Set) (records []*ledger.Record) {
	for r := range all.Between(ledger.First(o.next), ledger.Last(^chordadapter.Key(0))) {
		if len(records) >= o.limit && r.Mark.Key != records[len(records)-1].Mark.Key {
			break
		}
		if err := o.check(r); err != nil {
			o.cause = err
		} else {
			records = append(records, r)
		}
	}
	return records
}

func (o *outbox) failed(records int, cause error) {
	o.sending = false
	o.cause = cause
	if !mayPass(cause) {
		o.limit = max(records/2, 1)
	}
	o.alarm.Within(loop.Backoff(firstDeliveryDelay, maxDeliveryDelay, o.failures))
	o.failures++
}

// Undelivered counts the ratings in the outbox. The cause is why they are still there, if that is known.
func (m *Manager) Undelivered() (ratings int, cause error) {
	return m.outbox.ledger.Records().Size(chordadapter.AllKeys()).Items, reasonOf(m.outbox.cause)
}

// Delivering reports whether the outbox has records that only wait for their managers to be reached.
func (m *Manager) Delivering() bool {
	o := m.outbox
	return o.ledger.Records().Len() > 0 && (o.sending || o.cause == nil || mayPass(o.cause))
}

func (m *Manager) checkKept(r *ledger.Record) error {
	return m.charter.MaySign(r.Signed.Signer(), r.Signed.Rater())
}

// deliverKept has the managers check the times of this peer's own records, as they would have at once.
// Those that it signed under a clock which has since been set back are signed again.
func (m *Manager) deliverKept(kept []*ledger.Record, done func(error)) {
	if m.charter.IsBanned(m.env.Self()) {
		m.env.After(0, func() { done(errCutOff) })
		return
	}
	var records []*ledger.Record
	for _, r := range kept {
		if m.signedHere(r) && ledger.IsAhead(r.Signed.Newest(), m.env.Now()) {
			records = append(records, m.redate(r)...)
		} else {
			records = append(records, r)
		}
	}
	m.send(slices.Clone(records), Terms{AnyTime: !slices.ContainsFunc(records, m.signedHere)}, deliveryTimeout, func(stored Stored, err error) {
		if err != nil {
			done(err)
			return
		}
		m.single.note(stored.Copies, m.Promised())
		m.keepSubmitted(records, func(error) { done(nil) }) // the managers have them either way
	})
}

// redate gives the ratings that lie in the future the present time.
func (m *Manager) redate(r *ledger.Record) (records []*ledger.Record) {
	ratings, now := r.Signed.Ratings(), m.env.Now()
	for i := range ratings {
		if ratings[i].Time.After(now) {
			ratings[i].Time = now
		}
	}
	signed, err := m.Sign(ratings)
	if err != nil {
		return []*ledger.Record{r} // which the managers refuse, and so it stays
	}
	for _, record := range signed {
		records = append(records, ledger.Place(record))
	}
	return records
}
