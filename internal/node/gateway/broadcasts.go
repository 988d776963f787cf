package gateway

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// MaxBroadcasts are kept for a client that is slow or has lost its connection, within logBytes and for logTime.
	MaxBroadcasts = 1024
	logBytes      = 16 << 20
	logTime       = time.Minute
	// inlineBytes is the size up to which a broadcast is sent whole. A client hears of each from all
	// its gateways, and fetches a longer one from only one.
	inlineBytes = 1 << 10
)

var errForgotten = errors.New("this peer no longer has that broadcast")

// broadcastLog has the latest broadcasts, for as long as there are clients.
type broadcastLog struct {
	clock loop.Clock
	// first is the news' version when this run began.
	first   uint64
	wanted  loop.Deadline
	entries []logged // the oldest first
	bytes   int
	sweep   *loop.Alarm
}

type logged struct {
	version uint64
	expiry  loop.Deadline
	encoded []byte
	hash    [sha256.Size]byte
}

func newBroadcastLog(env loop.Scheduler, first uint64) *broadcastLog {
	l := &broadcastLog{clock: env, first: first, wanted: loop.NewDeadline(env, 0)}
	l.sweep = loop.NewAlarm(env, l.trim)
	return l
}

// touch says that there is a client.
func (l *broadcastLog) touch() { l.wanted = loop.NewDeadline(l.clock, logTime) }

func (l *broadcastLog) add(version uint64, encoded []byte) {
	if l.wanted.Passed() {
		return
	}
	l.entries = append(l.entries, logged{version, loop.NewDeadline(l.clock, logTime), encoded, sha256.Sum256(encoded)})
	l.bytes += len(encoded)
	l.trim()
}

func (l *broadcastLog) trim() {
	for len(l.entries) > 0 && (len(l.entries) > MaxBroadcasts || l.bytes > logBytes || l.entries[0].expiry.Passed()) {
		l.bytes -= len(l.entries[0].encoded)
		l.entries[0] = logged{}
		l.entries = l.entries[1:]
	}
	if len(l.entries) > 0 {
		l.sweep.Within(l.entries[0].expiry.Left())
	}
}

// after gives a client that is new to this run nothing from before it came.
func (l *broadcastLog) after(version uint64) (heard []*pb.Heard) {
	for _, e := range l.entries {
		switch {
		case version < l.first || e.version <= version:
		case len(e.encoded) <= inlineBytes:
			heard = append(heard, &pb.Heard{Spread: e.encoded})
		default:
			heard = append(heard, &pb.Heard{Hash: e.hash[:]})
		}
	}
	return heard
}

func (l *broadcastLog) handleFetch(_ peer.ID, request *pb.Heard, respond wire.Responder) {
	i := slices.IndexFunc(l.entries, func(e logged) bool { return bytes.Equal(e.hash[:], request.Hash) })
	if i < 0 {
		respond.Refuse(errForgotten)
		return
	}
	respond.Send(&pb.Heard{Spread: l.entries[i].encoded})
}
