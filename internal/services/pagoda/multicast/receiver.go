package multicast

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	maxReceivers = 256
	// catchUp is how many times its demand a receiver that is behind may take.
	catchUp = 2
	// These are in units of the ring's patience: for how long a silent source is waited for,
	// and how long a first reservation is tried, as peers may still be moving to their places.
	silencePatience, refusalPatience = 80, 8
)

// ErrBehind is the kind of error of a receiver whose next chunk the source no longer has.
var ErrBehind = errors.New("fell behind")

// Subscription is a stream to receive.
type Subscription struct {
	ID
	// Live begins where the stream is now, and not at its start.
	Live bool
	// Elastic asks for as much of the rate as the admission rules allow, and is never refused by them.
	Elastic bool
}

// Batch is the next part of a stream.
type Batch struct {
	// Data must not be changed.
	Data [][]byte
	Last bool
}

// Receiver reads one run.
type Receiver struct {
	*Streams
	Subscription
	// passed is the latest run that will not do, and after the stamp of the latest header that would not.
	passed, after int64
	since         time.Time
	// header is nil while the run is being sought, which goes on whether or not anyone reads.
	header *header
	// relay and subscriber are nil until it has been admitted.
	relay      *relay
	subscriber *subscriber
	next       uint64
	bytes      int64
	// begun is set by the first chunk.
	begun bool
	// idle is set while a call of Next waits for the run.
	idle bool
	pacer
	// asked is when the reader called Next, or the last chunk came since.
	asked time.Time
	done  func(Batch, error) // nil between calls of Next
	err   error              // which ends it
}

// Receive returns a receiver of the run that is being sent, or else of the next, however long
// that takes. A run that this peer has already had to its end is passed over.
func (s *Streams) Receive(subscription Subscription) *Receiver {
	r := &Receiver{Streams: s, Subscription: subscription, passed: s.finished[subscription.ID], since: s.Env.Now()}
	if len(s.receivers) >= maxReceivers {
		r.err = refuse("this peer is at its limit of %d receivers: stop some", maxReceivers)
		return r
	}
	s.Pagoda.Use()
	s.receivers = append(s.receivers, r)
	r.locate()
	return r
}

func (r *Receiver) locate() {
	r.pathOf(r.ID, true).locate(r.after, r.dim(), func(h *header) {
		switch {
		case r.err != nil:
		case h == nil:
			r.Env.After(0, r.locate)
		// An advert from before the receiver began may be that of a source which has since crashed.
		case h.run <= r.passed, h.closedBefore(r.since), h.heard.Before(r.since) && !r.Elastic:
			r.after = h.stamp
			r.Env.After(0, r.locate)
		default:
			if r.header, r.asked = h, r.Env.Now(); r.checkAge(h) != nil {
				r.stop(errStale)
			}
			r.Env.After(0, r.wake)
		}
	})
}

// wake goes on with a call of Next that has been waiting for the run.
func (r *Receiver) wake() {
	if r.idle {
		r.idle = false
		r.proceed()
	}
}

func (r *Receiver) locateAgain() {
	r.leave()
	r.after, r.header, r.idle = r.header.stamp, nil, true
	r.locate()
}

// Next asks for one batch at a time. Only the last can be empty.
func (r *Receiver) Next(done func(Batch, error)) {
	r.done, r.asked = done, r.Env.Now()
	r.Env.After(r.free.Sub(r.asked), r.proceed)
}

// Close leaves the stream.
func (r *Receiver) Close() {
	r.stop(errEnded)
	r.Env.After(0, r.wake)
}

func (r *Receiver) stop(err error) {
	if r.leave(); r.err == nil {
		r.err = err
	}
	r.receivers = slices.DeleteFunc(r.receivers, func(other *Receiver) bool { return other == r })
}

func (r *Receiver) leave() {
	if r.relay != nil {
		r.relay.release(r.subscriber)
		r.relay = nil
	}
}

func (r *Receiver) fail(err error) {
	r.stop(err)
	r.proceed()
}

func (r *Receiver) finish(batch Batch, err error) {
	done := r.done
	r.done = nil
	done(batch, err)
}

func (r *Receiver) proceed() {
	switch {
	case r.err != nil:
		r.finish(Batch{}, r.err)
	case r.header == nil:
		r.idle = true
	case r.relay == nil:
		r.join()
	default:
		r.relay.take(r.subscriber, r.next, func(chunks *pb.Chunks) { r.Env.After(0, func() { r.handleReply(chunks) }) })
	}
}

func (r *Receiver) join() {
	var total byterate.Rate
	var err error
	h, demand := r.header, r.header.rate
	if r.Elastic {
		demand = max(min(demand, r.Share()), byterate.Min)
	} else {
		total, err = r.admit(h)
	}
	switch {
	case err != nil:
		r.fail(err)
	case total > r.share(r.Pagoda.ActiveBandwidth()) && r.Env.Now().Sub(r.asked) < silencePatience*r.Ring.Patience():
		r.Env.After(r.pause(), r.proceed) // until it has climbed past the peers that could not carry that
	default:
		r.relay, r.subscriber, r.next, r.asked = r.relayOf(h), &subscriber{demand: demand}, 0, r.Env.Now()
		if r.relay.subscribers = append(r.relay.subscribers, r.subscriber); r.Live {
			r.next = h.next
		}
		r.Env.After(0, r.proceed)
	}
}

func (r *Receiver) handleReply(reply *pb.Chunks) {
	silence := r.Env.Now().Sub(r.asked)
	switch patience := r.Ring.Patience(); {
	case r.err != nil:
		r.proceed()
	case len(reply.Chunks) > 0:
		r.deliver(reply.Chunks)
	case reply.Gone && r.begun:
		r.fail(errkind.Mark(ErrBehind, fmt.Errorf("the receiver fell too far behind: the source no longer has what follows the first %d bytes. Read faster, or send more slowly", r.bytes)))
	case reply.Gone, reply.Over && !r.begun && r.Env.Now().Sub(r.header.heard) > Linger:
		r.fail(errkind.Mark(ErrBehind, errors.New("the source no longer has the stream's start: begin to receive sooner, or join it live")))
	case reply.Over && r.begun:
		r.fail(errkind.Mark(ErrBehind, fmt.Errorf("the stream broke off after %d bytes: its source has restarted, or has dropped it 30 s after its end. Send it again", r.bytes)))
	case reply.Over: // the advert has outlived its run
		r.passed = r.header.run
		r.locateAgain()
	case reply.Refusal != "" && silence > refusalPatience*patience && (!r.begun || silence > lease+longPoll): // by when outdated reservations have lapsed
		r.fail(refuse("a reservation on the way was refused: %s. Raise that peer's bandwidth, or send more slowly", reply.Refusal))
	case silence > silencePatience*patience && r.begun:
		r.fail(fmt.Errorf("the stream broke off after %d bytes: nothing has come from its source for %s. Check that the source is running", r.bytes, silence.Round(time.Second)))
	case !r.begun && silence > lease+refusalPatience*patience: // the source may be gone, and nothing is lost by seeking again
		r.locateAgain()
	case reply.Refusal != "":
		r.Env.After(r.pause(), r.proceed)
	default:
		r.proceed()
	}
}

func (r *Receiver) deliver(chunks []*pb.Chunk) {
	var batch Batch
	for _, c := range chunks {
		if r.next, r.bytes = r.next+1, r.bytes+int64(len(c.Data)); len(c.Data) > 0 {
			batch.Data = append(batch.Data, c.Data)
		}
	}
	r.begun, r.asked = true, r.Env.Now()
	r.charge(r.asked, catchUp*r.subscriber.demand, sizeOf(chunks...), longPoll)
	switch chunks[len(chunks)-1].Ending {
	case pb.Ending_ENDING_NONE:
	case pb.Ending_ENDING_WHOLE:
		batch.Last = true
		r.remember()
		r.stop(errEnded)
	default:
		r.remember()
		r.stop(fmt.Errorf("the sender broke the stream off after %d bytes: it is incomplete", r.bytes))
	}
	if len(batch.Data) == 0 && !batch.Last {
		r.proceed()
		return
	}
	r.finish(batch, nil)
}

// remember keeps a later receiver at this peer from being given the same run again.
func (r *Receiver) remember() {
	if id, run := r.ID, r.header.run; len(r.finished) < maxStreams || r.finished[id] != 0 {
		r.finished[id] = run
		r.Env.After(maxAge, func() {
			if r.finished[id] == run {
				delete(r.finished, id)
			}
		})
	}
}
