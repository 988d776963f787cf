// Package mirror brings each epoch's whole table to the peers that want it. The Pagoda's root,
// its strongest peer, collects the table once and streams it to them all.
package mirror

import (
	"errors"
	"fmt"
	"time"

	logging "github.com/ipfs/go-log/v2"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/mirror")

const (
	// maxTableBytes fits a source's buffer, with the chunks' signatures.
	maxTableBytes = multicast.MaxBufferBytes * 3 / 4
	readTimeout   = 2 * time.Minute
)

var errTooLarge = errors.New("the table is larger than the limit of 192 MiB")

func streamName(table uint64) string { return fmt.Sprintf("%stable/%016x", multicast.OwnPrefix, table) }

// Parts are what a mirror is attached to.
type Parts struct {
	Env     loop.Env
	Ring    *chordadapter.Ring
	Pagoda  *pagoda.Pagoda
	Streams *multicast.Streams
	Tables  *Tables
	Refused *refusal.Tally
}

// Attach lets a peer stream tables to others. If it is a mirror, it also fetches each new table.
func Attach(parts Parts, isMirror bool) {
	s := &server{streams: parts.Streams, tables: parts.Tables}
	wire.Handle(parts.Env, wire.StreamTable, s.handle)
	if !isMirror {
		return
	}
	var latest *fetch
	follow := func() {
		if latest != nil {
			latest.cancel()
		}
		latest = &fetch{
			timers: parts.Env, ring: parts.Ring, pagoda: parts.Pagoda, receive: parts.Streams.Receive, tables: parts.Tables, refused: parts.Refused,
			table: parts.Tables.Version(),
		}
		// An epoch of the first release has no root to check a table against. A client receives no stream.
		if e := parts.Tables.results.Served(); e.Signed != nil && !parts.Ring.IsClient() || parts.Tables.AtHand() {
			parts.Env.After(0, latest.attempt)
		}
	}
	parts.Tables.results.OnServe(follow)
	follow()
	wasClient := parts.Ring.IsClient()
	parts.Ring.OnChange(func() {
		if wasClient != parts.Ring.IsClient() {
			wasClient = !wasClient
			follow()
		}
	})
}
