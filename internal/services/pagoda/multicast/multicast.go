// Package multicast streams bytes from one peer to many through the Pagoda.
//
// A source's advert climbs to its virtual home and on to the root, and leaves a reversePath. A
// receiver's requests climb toward the same chain of vertices and follow the reversePath down, which
// makes the paper's three-stage route. Each peer on the way merges the requests for a chunk,
// keeps a few, and reads one batch ahead. Routes are chosen anew for every request, and a
// request names its chunk. So peers can move or crash, and a stream goes on without a gap
// for as long as the source has that chunk.
package multicast

import (
	"strings"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

var log = logging.Logger("powerring/multicast")

const (
	// DefaultRate is a stream's unless its sender states one.
	DefaultRate byterate.Rate = 1e6
	// MaxRate keeps a stream, and catching up with it, within what a peer lets one sender ask for.
	MaxRate byterate.Rate = 25e6

	// OwnPrefix begins the names of powerring's own streams.
	OwnPrefix = "powerring/"

	// longPoll is how long a request waits at a peer that has nothing for it yet.
	longPoll = time.Second
	// lease is how long a reversePath or a reservation lasts unless it is renewed.
	lease = 3 * pagoda.Period

	// These bound what a peer keeps for others.
	maxStreams = 1024
	maxWaiting = 64
)

// ID names a stream across its runs.
type ID struct {
	Source peer.ID
	Name   string
}

// CleanName checks the name of a user's stream.
func CleanName(name string) (string, error) {
	name, err := service.CleanName("the stream's name", name)
	if strings.HasPrefix(name, OwnPrefix) {
		return "", errkind.Invalid("names that begin with %s are for the peers' own streams: choose another", OwnPrefix)
	}
	return name, err
}

// ParseRate reads a stream's. Open decides whether it can be had.
func ParseRate(text string) (byterate.Rate, error) { return byterate.ParseUpTo(text, MaxRate) }

// ascent hashes the name too, which spreads one source's streams over many virtual homes.
func (id ID) ascent(from int) vertex.Ascent {
	return vertex.Ascent{Point: vertex.PointOf(string(id.Source) + id.Name), From: from}
}

// Parts are what the streams are attached to.
type Parts struct {
	Env     loop.Env
	Ring    *chordadapter.Ring
	Pagoda  *pagoda.Pagoda
	Key     crypto.PrivKey
	Network trust.NetworkID
	Refused *refusal.Tally
}

// Streams is one peer's part, used on the event loop.
type Streams struct {
	Parts
	paths  map[ID]*reversePath
	relays map[runID]*relay
	// reserved is the sum of what other peers have been promised.
	reserved byterate.Rate
	// spare paces what is sent beyond that.
	spare pacer
	// senders are this peer's own runs, oldest first.
	senders   []*Sender
	receivers []*Receiver
	// finished has the runs that this peer has lately received to their end.
	finished  map[ID]int64
	lastStamp int64
}

// New attaches streams to a Pagoda.
func New(parts Parts) *Streams {
	s := &Streams{Parts: parts, paths: map[ID]*reversePath{}, relays: map[runID]*relay{}, finished: map[ID]int64{}}
	s.Pagoda.OnChange(func() {
		for _, sender := range s.senders {
			sender.advert.Within(s.pause())
		}
	})
	wire.Handle(s.Env, wire.Advert, s.handleAdvert)
	wire.Handle(s.Env, wire.Locate, s.handleLocate)
	wire.Handle(s.Env, wire.Pull, s.handlePull)
	return s
}

// Reserved is how much of its bandwidth this peer has promised to others.
func (s *Streams) Reserved() byterate.Rate { return s.reserved }

// Sending lists the names of this peer's streams that have not ended.
func (s *Streams) Sending() []string {
	names := []string{}
	for _, sender := range s.senders {
		if !sender.ended {
			names = append(names, sender.Name)
		}
	}
	return names
}

// pause comes before another try.
func (s *Streams) pause() time.Duration { return s.Ring.Patience() / 2 }

// dim is the network in which this peer's own requests begin.
func (s *Streams) dim() int {
	own, _ := s.Pagoda.Vertex() // without a vertex they go nowhere
	return own.Dim
}

// call has the Pagoda look into a neighbour that does not answer.
func (s *Streams) call(to *chordadapter.Member, method uint8, body []byte, done func([]byte, error)) {
	s.Ring.Call(*to, method, body, longPoll+pagoda.CallTimeout, func(reply []byte, err error) {
		if err != nil {
			s.Pagoda.Suspect(to.ID)
		}
		done(reply, err)
	})
}
