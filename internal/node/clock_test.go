package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const day = 24 * time.Hour

// aroundAsh lists the peers clockwise from the owner of "ash", so that its managers come first.
func aroundAsh(net *simnet.Net) []*simnet.Peer {
	ring := net.ByPosition()
	owner := slices.IndexFunc(ring, func(p *simnet.Peer) bool { return p.Node.Ring.Owned().Contains(chordadapter.KeyOf("ash")) })
	return slices.Concat(ring[owner:], ring[:owner])
}

// setClock restarts a peer, as the simulator has only one clock for times and for timeouts.
func setClock(t *testing.T, net *simnet.Net, p *simnet.Peer, skew time.Duration) {
	t.Helper()
	p.Host.Kill()
	p.Restart()
	p.Host.Skew = skew
	require.NoError(t, net.Settle(time.Minute))
}

func TestARatingCountsIfAndOnlyIfItIsAcknowledged(t *testing.T) {
	for name, c := range map[string]struct {
		// Days are those by which the clocks are ahead. The first three peers are the managers.
		days      []int
		submitter int
		counts    bool
	}{
		"alone":                         {[]int{1}, 0, true},
		"ahead of the other":            {[]int{1, 0}, 0, false},
		"behind the other":              {[]int{-1, 0}, 0, true},
		"a manager, and ahead":          {[]int{1, 0, 0}, 0, false},
		"a manager, and behind":         {[]int{-1, 0, 0}, 0, true},
		"one manager is ahead":          {[]int{0, 1, 0}, 0, true},
		"one manager is behind":         {[]int{0, -1, 0}, 0, true},
		"both others are behind":        {[]int{0, -1, -1}, 0, false},
		"no manager, and ahead":         {[]int{0, 0, 0, 1}, 3, false},
		"as far ahead as one manager":   {[]int{0, 1, 0, 1}, 3, true},
		"two of three managers behind":  {[]int{-1, 0, -1, 0}, 3, true},
		"ahead, with another neighbour": {[]int{1, 0, 0, 0}, 0, false},
	} {
		for _, released := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, released managers: %t", name, released), func(t *testing.T) {
				net := mixedNet(t, len(c.days), released)
				ring := aroundAsh(net)
				addIssuer(t, net, ring[c.submitter])
				for i, days := range c.days {
					if days != 0 {
						setClock(t, net, ring[i], time.Duration(days)*day)
					}
				}
				net.World.Run(10 * time.Second)
				err := ring[c.submitter].Submit(byAsh("elm", 5, time.Time{}))
				net.World.Run(time.Second)
				if c.counts {
					require.NoError(t, err)
					require.Equal(t, map[string]float64{"elm": 5}, valuesOfAsh(net))
				} else {
					require.Empty(t, valuesOfAsh(net), "no peer may hold it, after: %v", err)
					require.ErrorContains(t, err, "set the clock")
				}
			})
		}
	}
}

// withFutureRating returns a ring that holds a rating of tomorrow, and whose clocks are right.
func withFutureRating(t *testing.T, peers int, released bool) *simnet.Net {
	t.Helper()
	net := newNet(t, 1, 1)
	setClock(t, net, net.Peers[0], day)
	require.NoError(t, net.Peers[0].Submit(byAsh("elm", 5, time.Time{}), byAsh("fir", 1, time.Time{})))
	setClock(t, net, net.Peers[0], 0)
	if released {
		net.Wrap = asReleasedManager
	}
	require.NoError(t, net.Grow(peers-1))
	require.NoError(t, net.Peers[0].Wait())
	return net
}

func TestARatingOfTomorrowCanBeChangedAndWithdrawn(t *testing.T) {
	for _, peers := range []int{1, 2, 3, 6} {
		net := withFutureRating(t, peers, false)
		p := aroundAsh(net)[peers-1]
		addIssuer(t, net, p)
		for _, r := range []trust.Rating{byAsh("elm", -5, time.Time{}), byAsh("elm", 2, lastWeek), byAsh("elm", 0, time.Time{})} {
			require.Zero(t, unchangedOf(t, p, r), "among %d peers", peers)
			require.Equal(t, r.Value, valuesOfAsh(net)["elm"], "among %d peers", peers)
		}
		expectAgreement(t, net, []trust.Rating{byAsh("fir", 1, lastWeek)})
	}
}

func TestAClockThatHasJustJumpedGetsNoRatingStored(t *testing.T) {
	net := newNet(t, 1, 3)
	net.World.Run(10 * time.Second)
	net.Peers[0].Host.Skew = day
	require.ErrorContains(t, net.Peers[0].Submit(byAsh("elm", 5, time.Time{})), "set the clock")
	net.World.Run(time.Second)
	require.Empty(t, valuesOfAsh(net))
}

func TestOneNewManagerSufficesToWithdrawARatingOfTomorrow(t *testing.T) {
	net := withFutureRating(t, 3, true)
	require.Zero(t, unchangedOf(t, net.Peers[0], byAsh("elm", 0, time.Time{})))
	expectAgreement(t, net, []trust.Rating{byAsh("fir", 1, lastWeek)})
}

func TestAClockThatIsBehindDoesNotMakeAnOldRatingWin(t *testing.T) {
	net := newNet(t, 1, 3)
	p := net.Peers[0]
	require.NoError(t, p.Submit(byAsh("elm", 5, time.Time{})))
	setClock(t, net, p, -day)
	require.Equal(t, 1, unchangedOf(t, p, byAsh("elm", 1, lastWeek)))
	require.Zero(t, unchangedOf(t, p, byAsh("elm", 2, time.Time{})))
	require.Equal(t, map[string]float64{"elm": 2}, valuesOfAsh(net))
}

func TestOneManagersWordDoesNotMakeAPeerSignAFutureTime(t *testing.T) {
	net, gang := newNet(t, 1, 1), &cheat.Gang{}
	net.Wrap = gang.Wrap
	require.NoError(t, net.Grow(1))
	gang.Of(net.Peers[1].ID).Reply = func(method uint8, _, reply []byte) []byte {
		if method != wire.Put {
			return reply
		}
		return wire.Encode(&pb.PutReply{Outranked: []*pb.Outranked{{Time: sim.Start.AddDate(200, 0, 0).UnixNano()}}})
	}
	require.NoError(t, net.Peers[0].Submit(byAsh("elm", 5, time.Time{})))
	records := slices.Collect(net.Peers[0].Node.Replicas.Records().In(chordadapter.AllKeys()))
	require.Len(t, records, 1)
	require.WithinDuration(t, net.Peers[0].Host.Now(), records[0].Signed.Newest(), time.Minute)
}

func TestSignedRecordsOfTomorrowCanBeRestored(t *testing.T) {
	var records []*trust.Record
	for record := range withFutureRating(t, 1, false).Peers[0].Node.Replicas.Records().In(chordadapter.AllKeys()) {
		records = append(records, record.Signed)
	}
	empty := newNet(t, 1, 4) // the same seed gives the same network
	receipt, err := empty.Peers[3].StoreRecords(records...)
	require.NoError(t, err)
	require.Len(t, receipt.Warnings, 1)
	require.Equal(t, "clock", receipt.Warnings[0].Kind)
	require.Equal(t, map[string]float64{"elm": 5, "fir": 1}, valuesOfAsh(empty))
}

func clockWarnings(p *simnet.Peer) (messages []string) {
	for _, w := range p.Node.Warnings() {
		if w.Kind == "clock" {
			messages = append(messages, w.Message)
		}
	}
	return messages
}

func TestAWrongClockIsNamedOnItsPeerAndItsNeighboursUntilItIsSet(t *testing.T) {
	for _, peers := range []int{2, 3, 5} {
		for skew, amount := range map[time.Duration]string{day: "24h0m0s ahead of", -6 * time.Minute: "6m0s behind"} {
			net := newNet(t, 1, peers)
			ring := net.ByPosition()
			setClock(t, net, ring[1], skew)
			net.World.Run(10 * time.Second)
			for i, p := range ring {
				messages := clockWarnings(p)
				if i > 2 {
					require.Empty(t, messages, "on a peer that is no neighbour")
					continue
				}
				require.Len(t, messages, 1)
				require.Contains(t, messages[0], ring[1].ID.String())
				require.Contains(t, messages[0], "NTP")
				if peers > 2 { // of two, either may be the wrong one
					require.Contains(t, messages[0], fmt.Sprintf("the clock of peer %s is %s", ring[1].ID, amount))
				}
			}
			setClock(t, net, ring[1], 0)
			net.World.Run(10 * time.Second)
			for _, p := range ring {
				require.Empty(t, clockWarnings(p))
			}
		}
	}
}

func TestNeitherDelayNorAReleasedNeighbourLooksLikeAWrongClock(t *testing.T) {
	for _, released := range []bool{false, true} {
		net := mixedNet(t, 3, released)
		setClock(t, net, net.Peers[0], -5*time.Minute)
		net.World.Delay = 100 * time.Millisecond
		net.World.Run(20 * time.Second)
		for _, p := range net.Peers {
			require.Empty(t, clockWarnings(p))
		}
	}
}
