package mirror

import (
	"errors"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const maxRetryDelay = time.Minute

var (
	errNoRoot   = errors.New("the Pagoda has no root yet")
	errNoStream = errors.New("the table's stream did not begin in time")
)

// What a fetch needs from the Pagoda, and from the tables.
type (
	rootFinder interface {
		Use()
		FindRoot(done func(*chordadapter.Member, error))
	}
	tableInstaller interface {
		AtHand() bool
		Install(data []byte, done func(error))
	}
)

// fetch tries to get one table until it has it, or a later one is served. Meanwhile
// queries go to the ring, as on any peer.
type fetch struct {
	timers  loop.Timers
	ring    *chordadapter.Ring
	pagoda  rootFinder
	receive func(multicast.Subscription) *multicast.Receiver
	tables  tableInstaller
	refused *refusal.Tally

	table     uint64
	receiver  *multicast.Receiver // of the latest attempt that got so far
	retries   int
	cancelled bool
}

func (f *fetch) cancel() {
	f.closeStream()
	f.cancelled = true
}

func (f *fetch) closeStream() {
	if f.receiver != nil {
		f.receiver.Close()
	}
}

func (f *fetch) attempt() {
	switch {
	case f.cancelled:
	case f.tables.AtHand():
		f.install(nil, nil)
	default:
		f.pagoda.Use()
		f.pagoda.FindRoot(f.ask)
	}
}

func (f *fetch) retry(cause error) {
	f.closeStream()
	if f.cancelled {
		return
	}
	delay := loop.Backoff(f.ring.Patience()/4, maxRetryDelay, f.retries)
	f.retries++
	if delay == maxRetryDelay {
		log.Warnw("the mirror cannot get the epoch's table, and asks the ring meanwhile", "err", cause)
	}
	f.timers.After(delay, f.attempt)
}

func (f *fetch) ask(root *chordadapter.Member, err error) {
	if root == nil || f.cancelled {
		f.retry(errors.Join(errNoRoot, err))
		return
	}
	f.ring.Call(*root, wire.StreamTable, wire.Encode(&pb.StreamTable{Table: f.table}), 2*readTimeout, func(reply []byte, err error) {
		if err := wire.Verdict(reply, err); err != nil || f.cancelled {
			f.retry(err)
			return
		}
		f.receiver = f.receive(multicast.Subscription{ID: multicast.ID{Source: root.ID, Name: streamName(f.table)}, Elastic: true})
		f.read(root, nil)
	})
}

// read appends the rest of the stream to data.
func (f *fetch) read(root *chordadapter.Member, data []byte) {
	stopTimer := f.timers.After(multicast.Linger, f.receiver.Close) // a receiver would wait for a run for ever
	f.receiver.Next(func(batch multicast.Batch, err error) {
		stopTimer()
		for _, part := range batch.Data {
			data = append(data, part...)
		}
		switch {
		case err != nil && len(data) == 0, f.cancelled:
			f.retry(errors.Join(errNoStream, err))
		case err != nil:
			f.retry(err)
		case len(data) > maxTableBytes:
			f.retry(errTooLarge)
		case batch.Last:
			f.install(root, data)
		default:
			f.read(root, data)
		}
	})
}

// install blames the root, if there is one, for a table that does not match the epoch's root.
func (f *fetch) install(root *chordadapter.Member, data []byte) {
	f.tables.Install(data, func(err error) {
		if err == nil {
			return
		}
		if root != nil {
			f.refused.Count(refusal.Streams, root.ID)
		}
		f.retry(err)
	})
}
