package pacer_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/pacer"
	"github.com/powerring/powerring/internal/transport/wire"
)

const kbit = 1000 / 8

// star is a sender with receivers. The simulator's hosts write through a pacer, as real ones do.
type star struct {
	*sim.World
	sender    *sim.Host
	receivers []*sim.Host
	received  []int
}

func newStar(receivers int, delay time.Duration) *star {
	s := &star{World: sim.NewWorld(1), received: make([]int, receivers)}
	s.Delay = delay
	s.sender = s.Boot("sender", "sender")
	for i := range receivers {
		h := s.Boot(peer.ID(fmt.Sprint(i)), fmt.Sprint(i))
		h.Handle(wire.Put, func(_ peer.ID, body []byte, reply func([]byte)) {
			s.received[i] += len(body)
			reply(nil)
		})
		s.receivers = append(s.receivers, h)
	}
	return s
}

// flood keeps so many messages under way to each receiver.
func (s *star) flood(messages, size int) {
	body := make([]byte, size)
	for _, h := range s.receivers {
		var send func([]byte, error)
		send = func([]byte, error) { s.sender.Call(h.Self(), h.Addrs(), wire.Put, body, time.Hour, send) }
		for range messages {
			send(nil, nil)
		}
	}
}

// slowestPing pings the first receiver ten times a second, and returns the longest round trip.
func (s *star) slowestPing(d time.Duration) (slowest time.Duration) {
	for range d / (100 * time.Millisecond) {
		sent := s.Elapsed()
		s.sender.Call(s.receivers[0].Self(), s.receivers[0].Addrs(), wire.Ping, nil, time.Hour, func([]byte, error) { slowest = max(slowest, s.Elapsed()-sent) })
		s.Run(100 * time.Millisecond)
	}
	return slowest
}

func (s *star) total() (bytes int) {
	for _, n := range s.received {
		bytes += n
	}
	return bytes
}

// The ring evicts a peer after four misses of half a second.
const evictionTime = 2 * time.Second

func TestANarrowUplinkIsFilledAndPingsGetThrough(t *testing.T) {
	for _, rate := range []int64{256 * kbit, 1000 * kbit} {
		for _, receivers := range []int{1, 2, 30} {
			for _, delay := range []time.Duration{time.Millisecond, 50 * time.Millisecond, 150 * time.Millisecond} {
				s, name := newStar(receivers, delay), fmt.Sprintf("%d B/s, %d receivers, %s", rate, receivers, delay)
				s.sender.Uplink = rate
				s.flood(30, 16<<10)
				require.Less(t, s.slowestPing(2*time.Minute), evictionTime, name)
				require.Greater(t, s.total(), int(rate)*120*2/3, name)
				require.NotContains(t, s.received, 0, name)
			}
		}
	}
}

func TestANarrowReceiverSlowsOnlyItself(t *testing.T) {
	s := newStar(2, 20*time.Millisecond)
	s.receivers[0].Downlink = 256 * kbit
	s.flood(16, 256<<10)
	require.Less(t, s.slowestPing(20*time.Second), evictionTime)
	require.Greater(t, s.received[1], int(20*sim.DefaultBandwidth*2/3))
}

func TestAWideLinkIsFilledHoweverLong(t *testing.T) {
	for _, delay := range []time.Duration{time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond} {
		s := newStar(1, delay)
		s.flood(16, 1<<20)
		s.Run(20 * time.Second)
		require.Greater(t, s.total(), int(20*sim.DefaultBandwidth*2/3), delay)
	}
}

func TestFrozenReceiversDoNotHoldUpTheOthers(t *testing.T) {
	s := newStar(8, 10*time.Millisecond)
	for _, h := range s.receivers[:7] {
		h.Pause()
	}
	s.flood(16, 256<<10)
	s.Run(20 * time.Second)
	require.Greater(t, s.received[7], int(20*sim.DefaultBandwidth/2))
}

func TestTheWindowFollowsALinkThatNarrows(t *testing.T) {
	s := newStar(2, 10*time.Millisecond)
	s.flood(4, 64<<10)
	s.Run(5 * time.Second)
	s.sender.Uplink = 256 * kbit
	s.Run(time.Minute) // for what was in flight already
	require.Less(t, s.slowestPing(time.Minute), evictionTime)
}

// deafLink never answers, so its stream soon stops writing.
type deafLink struct {
	probes  []func(bool)
	expired int
}

func (l *deafLink) Probe(done func(bool)) { l.probes = append(l.probes, done) }
func (l *deafLink) Expired()              { l.expired++ }

func TestWaitingFramesAreBoundedAndExpire(t *testing.T) {
	w, link := sim.NewWorld(1), &deafLink{}
	host := w.Boot("sender", "sender")
	stream := pacer.New(host).NewStream(link)
	written := 0
	frame := pacer.Frame{Size: 1 << 20, Expiry: host.Now().Add(time.Second), Write: func(from, to int) {
		require.Equal(t, written, from, "slices come in order")
		written = to
	}}
	accepted := 0
	for accepted < 100 && stream.Push(frame) {
		accepted++
	}
	require.Equal(t, 31, accepted, "32 MiB, with some overhead for each")
	w.Run(2 * time.Second)
	for len(link.probes) > 0 { // each answer brings new probes
		answer := link.probes[0]
		link.probes = link.probes[1:]
		answer(true)
	}
	require.Equal(t, frame.Size, written, "a frame that has been begun is finished")
	require.Equal(t, accepted-1, link.expired)
}

// heldLink keeps its probes until the test ends them.
type heldLink struct{ probes []func(answered bool) }

func (l *heldLink) Probe(done func(answered bool)) { l.probes = append(l.probes, done) }
func (*heldLink) Expired()                         {}

func TestAStreamThatIsClosedInTheMiddleOfAFrameWritesNoMore(t *testing.T) {
	const size = 1 << 20
	host, link, written := newStar(0, 0).sender, &heldLink{}, 0
	stream := pacer.New(host).NewStream(link)
	stream.Push(pacer.Frame{Size: size, Expiry: host.Now().Add(time.Hour), Write: func(_, to int) { written = to }})
	begun := written
	require.Positive(t, begun)
	require.Less(t, begun, size)
	require.NotEmpty(t, link.probes)
	stream.Close()
	for _, done := range link.probes {
		done(false)
	}
	require.Equal(t, begun, written)
}
