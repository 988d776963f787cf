package guard_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/guard"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// burst is what one sender's requests of one method may cost at once. After that they get half of the time.
const burst = 2 * time.Second

// server is the part of an event loop under a guard that takes requests. The test moves its clock.
type server struct {
	loop.Env
	now      time.Time
	handlers map[uint8]func(peer.ID, []byte, func([]byte))
	refused  refusal.Tally

	handlerTakes time.Duration
	reply        []byte
}

func (s *server) Self() peer.ID  { return "self" }
func (s *server) Now() time.Time { return s.now }
func (s *server) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	s.handlers[method] = handler
}

func newServer(methods ...uint8) *server {
	s := &server{now: time.Unix(1e9, 0), handlers: map[uint8]func(peer.ID, []byte, func([]byte)){}, reply: []byte{0}}
	guarded := guard.New(s, &node{}, &s.refused)
	for _, method := range methods {
		guarded.Handle(method, func(_ peer.ID, _ []byte, reply func([]byte)) {
			s.now = s.now.Add(s.handlerTakes)
			reply(s.reply)
		})
	}
	return s
}

func (s *server) admits(from peer.ID, method uint8, body []byte) (admitted bool) {
	s.handlers[method](from, body, func(reply []byte) { admitted = !errors.Is(wire.Verdict(reply, nil), wire.ErrBusy) })
	return admitted
}

const endless = 30_000

// flood counts the requests that are admitted before the first is refused.
func (s *server) flood(from peer.ID, method uint8, body []byte) int {
	admitted := 0
	for admitted < endless && s.admits(from, method, body) {
		admitted++
	}
	return admitted
}

func TestWhatARequestCosts(t *testing.T) {
	const plain, heavy = 100 * time.Microsecond, 5100 * time.Microsecond
	for name, c := range map[string]struct {
		method     uint8
		body       []byte
		replyBytes int
		cost       time.Duration
	}{
		"a small one":              {wire.Ping, nil, 0, plain},
		"a large one":              {wire.Put, make([]byte, 1e6), 0, plain + 10*time.Millisecond},
		"a large reply":            {wire.Fetch, nil, 1e6, plain + 10*time.Millisecond},
		"an offer":                 {wire.Offer, nil, 0, heavy},
		"an explanation":           {wire.Explain, nil, 0, heavy},
		"a proposal":               {wire.Propose, nil, 0, heavy},
		"a wait":                   {wire.Await, wire.Encode(&pb.Await{Nonce: 1}), 0, plain + 500*time.Microsecond},
		"a question about the lag": {wire.Await, nil, 0, plain},
		"an announced round":       {wire.Collect, wire.Encode(&pb.Collect{Announce: true}), 0, heavy},
		"a malformed round":        {wire.Collect, []byte{8}, 0, heavy},
		"a later round":            {wire.Collect, nil, 0, plain},
		"a broadcast to all":       {wire.Broadcast, wire.Encode(&pb.Broadcast{Limit: position}), 0, plain + time.Millisecond},
		"a broadcast to a quarter": {wire.Broadcast, wire.Encode(&pb.Broadcast{Limit: position + 1<<62}), 0, plain + time.Millisecond/4},
		"a signed one to a half":   {wire.Spread, wire.Encode(&pb.Spread{Limit: position + 1<<63}), 0, plain + time.Millisecond/2},
	} {
		s := newServer(c.method)
		s.reply = make([]byte, 1+c.replyBytes)
		require.InEpsilon(t, float64(burst)/float64(c.cost), s.flood("sender", c.method, c.body), 0.02, "the burst of %s", name)
	}
}

func TestASenderGetsHalfOfTheTimeAndSavesUpOneBurstAtMost(t *testing.T) {
	s := newServer(wire.Offer)
	perBurst := s.flood("sender", wire.Offer, nil)
	require.Equal(t, refusal.Count{Times: 1, Last: "sender"}, s.refused.Of(refusal.Floods))
	admitted := 0
	for range 40 { // long enough for idle accounts to be cleared away several times
		s.now = s.now.Add(time.Second)
		admitted += s.flood("sender", wire.Offer, nil)
	}
	require.InEpsilon(t, 10*perBurst, admitted, 0.02, "40 s should pay for 20 s of work")
	for _, rest := range []time.Duration{5 * time.Second, 5 * time.Second, time.Hour} {
		s.now = s.now.Add(rest)
		require.InDelta(t, perBurst, s.flood("sender", wire.Offer, nil), 1, "the burst after %s", rest)
	}
}

func TestAFloodCostsOnlyItsOwnSenderAndMethod(t *testing.T) {
	s := newServer(wire.Offer, wire.Ping)
	require.Less(t, s.flood("sender", wire.Offer, nil), endless)
	require.True(t, s.admits("sender", wire.Ping, nil), "the sender's pings")
	require.True(t, s.admits("another", wire.Offer, nil), "another sender")
	require.Equal(t, endless, s.flood("self", wire.Offer, nil), "the peer's calls to itself")
}

func TestASenderPaysForItsHandlerButNotForAStall(t *testing.T) {
	s := newServer(wire.Put)
	s.handlerTakes = 50 * time.Millisecond // half of which is paid off meanwhile
	require.InDelta(t, 80, s.flood("sender", wire.Put, nil), 3, "slow requests in a row")
	s.handlerTakes = time.Minute
	require.True(t, s.admits("another", wire.Put, nil))
	s.handlerTakes = 0
	require.InEpsilon(t, 19_000, s.flood("another", wire.Put, nil), 0.01, "a stall should cost 100 ms of the burst")
}

func TestSendersWithManyKeysFillABoundedTable(t *testing.T) {
	s := newServer(wire.Ping)
	admitted := 0
	for admitted < 100_000 && s.admits(peer.ID(fmt.Sprint(admitted)), wire.Ping, nil) {
		admitted++
	}
	require.Equal(t, 1<<16, admitted, "new senders")
	require.True(t, s.admits("0", wire.Ping, nil), "a known sender")
	s.now = s.now.Add(10 * time.Second)
	require.True(t, s.admits("newcomer", wire.Ping, nil), "idle accounts should have made room")
}
