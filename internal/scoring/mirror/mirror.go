// Package mirror brings each epoch's whole table to the peers that want it. The Pagoda's root,
// its strongest peer, collects the table once and streams it to them all.
package mirror

import (
	"errors"
	"fmt"
	"time"

	logging "github.com/ipfs/go-log/v2"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/mirror")

const (
	// maxTableBytes fits a source's buffer, with the chunks' signatures.
	maxTableBytes = multicast.MaxBufferBytes * 3 / 4
	readTimeout   = 2 * time.Minute
	maxRetryDelay = time.Minute
)

var (
	errTooLarge = errors.New("the table is larger than the limit of 192 MiB")
	errNoRoot   = errors.New("the Pagoda has no root yet")
	errNoStream = errors.New("the table's stream did not begin in time")
)

func streamName(table uint64) string { return fmt.Sprintf("%stable/%016x", multicast.OwnPrefix, table) }

// Attach lets a peer supply tables. If it is a mirror, it also fetches each.
func Attach(streams *multicast.Streams, epochs *epoch.Engine, isMirror bool) {
	s := &server{Streams: streams, epochs: epochs}
	wire.Handle(streams.Env, wire.StreamTable, s.handle)
	if !isMirror {
		return
	}
	var latest *fetch
	epochs.OnTable = func() {
		if latest != nil {
			latest.stop()
			latest.outdated = true
		}
		latest = &fetch{Streams: streams, epochs: epochs, table: epochs.Version(), stop: func() {}}
		streams.Env.After(0, latest.begin)
	}
	epochs.OnTable()
}

// fetch tries to get one table until it has it, or a later one is served. Meanwhile
// queries go to the ring, as on any peer.
type fetch struct {
	*multicast.Streams
	epochs   *epoch.Engine
	table    uint64
	outdated bool
	failures int
	stop     func() // the stream, if one is being received
}

func (f *fetch) begin() {
	switch {
	case f.outdated:
	case f.epochs.Served().Subjects == 0:
		f.install(nil, nil)
	default:
		f.Pagoda.Use()
		f.Pagoda.FindRoot(f.ask)
	}
}

func (f *fetch) retry(cause error) {
	if f.stop(); f.outdated {
		return
	}
	delay := min(f.Ring.Patience()/4<<min(f.failures, 16), maxRetryDelay)
	if f.failures++; delay == maxRetryDelay {
		log.Warnw("the mirror cannot get the epoch's table, and asks the ring meanwhile", "err", cause)
	}
	f.Env.After(delay, f.begin)
}

func (f *fetch) ask(root *chordadapter.Member, err error) {
	if root == nil || f.outdated {
		f.retry(errors.Join(errNoRoot, err))
		return
	}
	f.Ring.Call(*root, wire.StreamTable, wire.Encode(&pb.StreamTable{Table: f.table}), 2*readTimeout, func(reply []byte, err error) {
		if err := wire.Verdict(reply, err); err != nil || f.outdated {
			f.retry(err)
			return
		}
		receiver := f.Receive(multicast.Subscription{ID: multicast.ID{Source: root.ID, Name: streamName(f.table)}, Elastic: true})
		f.stop = receiver.Close
		f.read(receiver, root, nil)
	})
}

func (f *fetch) read(receiver *multicast.Receiver, root *chordadapter.Member, data []byte) {
	stopTimer := f.Env.After(multicast.Linger, receiver.Close)
	receiver.Next(func(batch multicast.Batch, err error) {
		stopTimer()
		for _, part := range batch.Data {
			data = append(data, part...)
		}
		switch {
		case err != nil && len(data) == 0, f.outdated:
			f.retry(errors.Join(errNoStream, err))
		case err != nil:
			f.retry(err)
		case len(data) > maxTableBytes:
			f.retry(errTooLarge)
		case batch.Last:
			f.install(root, data)
		default:
			f.read(receiver, root, data)
		}
	})
}

func (f *fetch) install(root *chordadapter.Member, data []byte) {
	f.epochs.Mirror(data, func(err error) {
		if err == nil {
			return
		}
		if root != nil {
			f.Refused.Count(refusal.Streams, root.ID)
		}
		f.retry(err)
	})
}
