package feed

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	batchBytes    = 128 << 10
	maxQueueBytes = 64 << 20
	// Every manager passes on up to spareBytes, so that a rating does not wait for its owner. Beyond that
	// only one does, and the others tell the scorer to compare with them later.
	spareBytes = 4 << 10
	// spacing lets a stream of single ratings share messages.
	spacing = 25 * time.Millisecond
	// passTimeout is enough for a batch to each of three scorers at 256 kbit/s, beside other traffic.
	passTimeout   = time.Minute
	maxRetries    = 8
	maxRetryDelay = 5 * time.Second
)

// outbox sends records to one scorer, one batch at a time.
type outbox struct {
	env    loop.Env
	ring   *chordadapter.Ring
	failed func()
	alarm  *loop.Alarm
	to     chordadapter.Member

	queue   []*ledger.Record
	bytes   int
	compare bool // this peer has new records that are not queued
	sending bool
	next    time.Time
	retries int
	closed  bool
}

func newOutbox(env loop.Env, ring *chordadapter.Ring, failed func()) *outbox {
	o := &outbox{env: env, ring: ring, failed: failed}
	o.alarm = loop.NewAlarm(env, o.send)
	return o
}

func (o *outbox) idle() bool { return len(o.queue) == 0 && !o.compare && !o.sending }

func (o *outbox) close() { o.closed = true }

func (o *outbox) add(records []*ledger.Record, duty chordadapter.Keys) {
	all := 0
	for _, r := range records {
		all += len(r.Signed.Bytes())
	}
	few := o.bytes+all <= spareBytes
	for _, r := range records {
		if size := len(r.Signed.Bytes()); few || duty.Contains(r.Mark.Key) && o.bytes+size <= maxQueueBytes {
			o.queue = append(o.queue, r)
			o.bytes += size
		} else {
			o.compare = true
		}
	}
	o.wake()
}

func (o *outbox) hint() {
	o.compare = true
	o.wake()
}

func (o *outbox) wake() { o.alarm.Within(max(o.next.Sub(o.env.Now()), 0)) }

func (o *outbox) send() {
	if o.closed || o.sending || o.idle() {
		return
	}
	pass := &pb.Pass{}
	for size := 0; len(o.queue) > 0 && size < batchBytes; o.queue = o.queue[1:] {
		data := o.queue[0].Signed.Bytes()
		o.queue[0] = nil
		pass.Records = append(pass.Records, data)
		size += len(data)
		o.bytes -= len(data)
	}
	if o.compare {
		pass.Compare = o.ring.Managed().Bounds()
		pass.Sender = o.ring.Self().Encode()
	}
	o.compare = false
	o.sending = true
	o.next = o.env.Now().Add(spacing)
	o.ring.Call(o.to, wire.Pass, wire.Encode(pass), passTimeout, func(reply []byte, err error) { o.sent(wire.Verdict(reply, err)) })
}

func (o *outbox) sent(err error) {
	o.sending = false
	if err == nil {
		o.retries = 0
		o.wake()
		return
	}
	// A scorer that was away compares faster than it could be sent all that it has missed.
	o.queue = nil
	o.bytes = 0
	o.compare = o.retries < maxRetries
	o.next = o.env.Now().Add(loop.Backoff(o.ring.Patience()/2, maxRetryDelay, o.retries))
	o.retries++
	o.failed()
	o.wake()
}
