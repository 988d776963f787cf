package multicast

import (
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// catchUp is how many times its demand a receiver that is behind may take.
	catchUp = 2
	// silencePatience is how long a silent source is waited for, in units of the ring's patience.
	silencePatience = 80
	// refusalPatience, in the same units, is how long a refused reservation is tried again, since peers may still be moving.
	refusalPatience = 8
)

// ErrBehind is the kind of error of a receiver whose next chunk the source no longer has.
var ErrBehind = errors.New("fell behind")

var errStartGone = errkind.Mark(ErrBehind, errors.New("the source no longer has the stream's start: begin to receive sooner, or join it live"))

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

type receiverState int

const (
	// locating looks for a run, whether or not anyone reads.
	locating receiverState = iota
	// located has the run's header, and subscribes on the next read.
	located
	// reading has subscribed at the local relay. Until the first chunk it may go back to locating.
	reading
	// stopped answers every read with its error.
	stopped
)

// What a receiver needs from the rest of the package.
type (
	locator interface {
		locate(id ID, after int64, done func(*header))
	}
	relayFinder interface {
		relayOf(*header) *relay
	}
	receiverSet interface {
		rates() map[runID]byterate.Rate
		markFinished(runID)
		remove(*Receiver)
	}
)

// Receiver reads one run.
type Receiver struct {
	env                  loop.Env
	patience, retryDelay func() time.Duration
	locator              locator
	relays               relayFinder
	admission            admission
	list                 receiverSet

	subscription Subscription
	since        time.Time
	// It ignores runs up to skipRun, and headers with stamps up to skipStamp.
	skipRun, skipStamp int64

	state      receiverState
	header     *header     // from located on
	relay      *relay      // while reading
	subscriber *subscriber // likewise
	err        error       // once stopped

	// next is the number of the next chunk, and bytes counts the data so far.
	next  uint64
	bytes int64
	// begun is set by the first chunk.
	begun bool
	pacer pacer

	// pendingRead is the callback of the call of Next that is under way.
	pendingRead func(Batch, error)
	// parked is set while that call waits for a run to be located.
	parked bool
	// lastProgress is when that call was made, or last got a step further.
	lastProgress time.Time
}

// Next asks for one batch at a time. Only the last can be empty.
func (r *Receiver) Next(done func(Batch, error)) {
	r.pendingRead = done
	r.lastProgress = r.env.Now()
	r.env.After(r.pacer.delay(r.lastProgress), r.proceed)
}

// Close leaves the stream.
func (r *Receiver) Close() {
	r.stop(errEnded)
	r.env.After(0, r.unpark)
}

// proceed takes the pending read one step further.
func (r *Receiver) proceed() {
	switch r.state {
	case locating:
		r.parked = true
	case located:
		r.subscribe()
	case reading:
		r.relay.pull(r.subscriber, r.next, func(reply *pb.Chunks) { r.env.After(0, func() { r.handleReply(reply) }) })
	case stopped:
		r.finishRead(Batch{}, r.err)
	}
}

func (r *Receiver) unpark() {
	if r.parked {
		r.parked = false
		r.proceed()
	}
}

func (r *Receiver) finishRead(batch Batch, err error) {
	done := r.pendingRead
	r.pendingRead = nil // it may hold all the data that has been read
	done(batch, err)
}

func (r *Receiver) locate() {
	r.locator.locate(r.subscription.ID, r.skipStamp, func(h *header) {
		switch {
		case r.state == stopped:
		case h == nil:
			r.env.After(0, r.locate)
		// An advert from before the receiver began may be that of a source which has since crashed.
		case h.run <= r.skipRun, h.closedBefore(r.since), h.heard.Before(r.since) && !r.subscription.Elastic:
			r.skipStamp = h.stamp
			r.env.After(0, r.locate)
		default:
			r.found(h)
		}
	})
}

// found moves from locating to located.
func (r *Receiver) found(h *header) {
	r.state = located
	r.header = h
	r.lastProgress = r.env.Now()
	if h.stale(r.lastProgress) {
		r.stop(errStale)
	}
	r.env.After(0, r.unpark)
}

// subscribe moves from located to reading, if the admission rules allow it.
func (r *Receiver) subscribe() {
	var total byterate.Rate
	var err error
	demand := r.header.rate
	if r.subscription.Elastic {
		demand = max(min(demand, r.admission.ownShare()), byterate.Min)
	} else {
		total, err = r.admission.checkReceiving(r.header, r.list.rates())
	}
	switch {
	case err != nil:
		r.fail(err)
	case total > r.admission.activeShare() && r.env.Now().Sub(r.lastProgress) < silencePatience*r.patience():
		r.env.After(r.retryDelay(), r.proceed) // until this peer has moved above those that could not carry that much
	default:
		r.state = reading
		r.relay = r.relays.relayOf(r.header)
		r.subscriber = r.relay.subscribe(demand)
		r.lastProgress = r.env.Now()
		if r.subscription.Live {
			r.next = r.header.next
		}
		r.env.After(0, r.proceed)
	}
}

// locateAgain moves from reading back to locating.
func (r *Receiver) locateAgain() {
	r.state = locating
	r.skipStamp = r.header.stamp
	r.header = nil
	r.next = 0
	r.parked = true
	r.unsubscribe()
	r.locate()
}

// giveUpRun ends a read of a run from which nothing has come. If the read began long after the run
// was found, that run has probably ended, and a later one must not pass for it. Otherwise the
// source may have crashed, and nothing is lost by looking again.
func (r *Receiver) giveUpRun() {
	if !r.subscription.Live && r.lastProgress.Sub(r.header.heard) > Linger {
		r.fail(errStartGone)
	} else {
		r.locateAgain()
	}
}

// stop moves from any state to stopped. The first error stays.
func (r *Receiver) stop(err error) {
	if r.state == stopped {
		return
	}
	r.state = stopped
	r.err = err
	r.unsubscribe()
	r.list.remove(r)
}

func (r *Receiver) unsubscribe() {
	if r.relay != nil {
		r.relay.unsubscribe(r.subscriber)
		r.relay = nil
	}
}

func (r *Receiver) fail(err error) {
	r.stop(err)
	r.proceed()
}

func (r *Receiver) handleReply(reply *pb.Chunks) {
	silence := r.env.Now().Sub(r.lastProgress)
	switch patience := r.patience(); {
	case r.state == stopped:
		r.proceed()
	case len(reply.Chunks) > 0:
		r.deliver(reply.Chunks)
	case reply.Gone && r.begun:
		r.fail(errkind.Mark(ErrBehind, fmt.Errorf("the receiver fell too far behind: the source no longer has what follows the first %d bytes. Read faster, or send more slowly", r.bytes)))
	case reply.Gone, reply.Over && !r.begun && r.env.Now().Sub(r.header.heard) > Linger:
		r.fail(errStartGone)
	case reply.Over && r.begun:
		r.fail(errkind.Mark(ErrBehind, fmt.Errorf("the stream broke off after %d bytes: its source has restarted, or has dropped it 30 s after its end. Send it again", r.bytes)))
	case reply.Over: // the advert has outlived its run
		r.skipRun = r.header.run
		r.locateAgain()
	case reply.Refusal != "" && silence > refusalPatience*patience && (!r.begun || silence > lease+longPoll): // outdated reservations have expired by then
		r.fail(refuse("a reservation on the way was refused: %s. Raise that peer's bandwidth, or send more slowly", reply.Refusal))
	case silence > silencePatience*patience && r.begun:
		r.fail(fmt.Errorf("the stream broke off after %d bytes: nothing has come from its source for %s. Check that the source is running", r.bytes, silence.Round(time.Second)))
	case !r.begun && silence > lease+refusalPatience*patience:
		r.giveUpRun()
	case reply.Refusal != "":
		r.env.After(r.retryDelay(), r.proceed)
	default:
		r.proceed()
	}
}

func (r *Receiver) deliver(chunks []*pb.Chunk) {
	var batch Batch
	for _, c := range chunks {
		r.next++
		r.bytes += int64(len(c.Data))
		if len(c.Data) > 0 {
			batch.Data = append(batch.Data, c.Data)
		}
	}
	r.begun = true
	r.lastProgress = r.env.Now()
	r.pacer.charge(r.lastProgress, catchUp*r.subscriber.demand, sizeOf(chunks...), longPoll)
	switch chunks[len(chunks)-1].Ending {
	case pb.Ending_ENDING_NONE:
	case pb.Ending_ENDING_WHOLE:
		batch.Last = true
		r.list.markFinished(r.header.runID)
		r.stop(errEnded)
	default:
		r.list.markFinished(r.header.runID)
		r.stop(fmt.Errorf("the sender broke the stream off after %d bytes: it is incomplete", r.bytes))
	}
	if len(batch.Data) == 0 && !batch.Last {
		r.proceed()
		return
	}
	r.finishRead(batch, nil)
}
