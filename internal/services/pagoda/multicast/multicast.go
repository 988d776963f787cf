// Package multicast streams bytes from one peer to many through the Pagoda.
//
// A source's advert climbs to its virtual home and on to the root. Each peer that it passes
// remembers where it came from, which makes a reverse path to the source. A receiver's requests
// climb toward the same chain of vertices and follow that path down: the paper's three-stage route.
//
// Each peer on the way is a relay. It merges the requests for a chunk, caches a few chunks, and
// reads one batch ahead. Every request names its chunk and is routed anew. So peers can move
// or crash, and a stream goes on without a gap for as long as the source has that chunk.
//
// A name can be sent many times. Each time is a run, which is known by the time it began.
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
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

var log = logging.Logger("powerring/multicast")

const (
	// DefaultRate is used for a stream whose sender states none.
	DefaultRate byterate.Rate = 1e6
	// MaxRate keeps a stream, and catching up with it, within what a peer lets one sender ask for.
	MaxRate byterate.Rate = 25e6

	// OwnPrefix begins the names of powerring's own streams.
	OwnPrefix = "powerring/"

	// longPoll is how long a request waits at a peer that has nothing for it yet.
	longPoll = time.Second
	// lease is how long a reverse path or a reservation lasts unless it is renewed.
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

// ParseRate reads a stream's rate. Open decides whether this peer can send at that rate.
func ParseRate(text string) (byterate.Rate, error) { return byterate.ParseUpTo(text, MaxRate) }

// Parts are what the streams are attached to.
type Parts struct {
	Env     loop.Env
	Ring    *chordadapter.Ring
	Pagoda  *pagoda.Pagoda
	Key     crypto.PrivKey
	Network trust.NetworkID
	Refused *refusal.Tally
}

// Streams is one peer's part as a source, a relay and a receiver. It is used on the event loop.
type Streams struct {
	env loop.Env
	// usePagoda forms the Pagoda if nobody has.
	usePagoda func()
	router    *router
	signer    *signer
	admission admission
	budget    *budget
	paths     *pathTable
	relays    *relayTable
	senders   *senderList
	receivers *receiverList
}

// New attaches streams to a Pagoda.
func New(parts Parts) *Streams {
	env := parts.Env
	s := &Streams{
		env:       env,
		usePagoda: parts.Pagoda.Use,
		router:    &router{ring: parts.Ring, overlay: parts.Pagoda},
		signer:    &signer{verifier: verifier{clock: env, network: parts.Network}, key: parts.Key, bandwidth: parts.Pagoda.Bandwidth},
		admission: admission{self: env.Self(), ringSize: parts.Ring.Size, own: parts.Pagoda},
		budget:    &budget{self: env.Self(), bandwidth: parts.Pagoda.Bandwidth},
		senders:   &senderList{},
		receivers: &receiverList{timers: env, finished: map[ID]int64{}},
	}
	s.paths = &pathTable{env: env, ring: parts.Ring, router: s.router, verifier: s.signer.verifier, refused: parts.Refused, byStream: map[ID]*reversePath{}}
	s.relays = &relayTable{env: env, router: s.router, verifier: s.signer.verifier, paths: s.paths, budget: s.budget, refused: parts.Refused, byRun: map[runID]*relay{}}
	parts.Pagoda.OnChange(func() { s.senders.advertiseWithin(s.router.retryDelay()) })
	wire.Handle(env, wire.Advert, s.paths.handleAdvert)
	wire.Handle(env, wire.Locate, s.paths.handleLocate)
	wire.Handle(env, wire.Pull, s.relays.handlePull)
	return s
}

// Open begins a run, and calls done once receivers can find it. The name must be clean.
func (s *Streams) Open(publication Publication, timeout time.Duration, done func(*Sender, error)) {
	h, err := s.admitRun(publication)
	if err != nil {
		s.env.After(0, func() { done(nil, err) })
		return
	}
	s.usePagoda()
	sender := &Sender{
		env: s.env, signer: s.signer, paths: s.paths, retryDelay: s.router.retryDelay, list: s.senders,
		publication: publication, header: h, relay: s.relays.relayOf(h),
	}
	s.senders.add(sender)
	sender.open(timeout, done)
}

func (s *Streams) admitRun(publication Publication) (*header, error) {
	if err := s.admission.checkSending(publication, s.senders.sending()); err != nil {
		return nil, err
	}
	if err := s.senders.makeRoom(); err != nil {
		return nil, err
	}
	return s.signer.signHeader(&pb.StreamHeader{Name: publication.Name, Run: s.signer.stamp(), Rate: int64(publication.Rate)})
}

// Receive returns a receiver of the run that is being sent, or else of the next, however long
// that takes. It skips a run that this peer has already received to its end.
func (s *Streams) Receive(subscription Subscription) *Receiver {
	r := &Receiver{
		env: s.env, patience: s.router.ring.Patience, retryDelay: s.router.retryDelay, locator: s.paths, relays: s.relays,
		admission: s.admission, list: s.receivers,
		subscription: subscription, skipRun: s.receivers.finished[subscription.ID], since: s.env.Now(),
	}
	if err := s.receivers.add(r); err != nil {
		r.stop(err)
		return r
	}
	s.usePagoda()
	r.locate()
	return r
}

// Share is the most that this peer may receive, and the highest rate of a stream that it sends.
func (s *Streams) Share() byterate.Rate { return s.admission.ownShare() }

// Reserved is how much of its bandwidth this peer has promised to others.
func (s *Streams) Reserved() byterate.Rate { return s.budget.reserved }

// Sending lists the names of this peer's streams that have not ended.
func (s *Streams) Sending() []string {
	names := []string{}
	for _, publication := range s.senders.sending() {
		names = append(names, publication.Name)
	}
	return names
}
