package node_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// bulky returns so many raters' withdrawals, at 55 kB each. They cost an epoch nothing.
func bulky(raters int) (ratings []trust.Rating) {
	for i := range raters * 200 {
		ratings = append(ratings, trust.Rating{Rater: fmt.Sprint("rater ", i/200), Subject: "bob", Ref: fmt.Sprintf("%0250d", i)})
	}
	return ratings
}

func TestAnImportThroughANarrowLinkOutlivesItsSubmitter(t *testing.T) {
	const kbit, raters = 1000 / 8, 40
	for _, peers := range []int{3, 12} {
		for _, rate := range []int64{256 * kbit, 1000 * kbit} {
			t.Run(fmt.Sprintf("%d peers at %d kbit", peers, rate/kbit), func(t *testing.T) {
				net := newNet(t, 1, peers)
				importer := net.Peers[0]
				net.World.Delay = 20 * time.Millisecond
				importer.Host.Uplink = rate
				receipt, err := importer.Store(bulky(raters), 0)
				require.NoError(t, err)
				require.Equal(t, node.Receipt{Copies: 2}, receipt)
				importer.Destroy()

				left := map[[32]byte]bool{}
				for _, p := range net.Peers {
					if p != importer {
						require.Zero(t, p.Node.Ring.LastEviction())
						for record := range p.Node.Replicas.Records().In(chordadapter.AllKeys()) {
							left[record.Mark.ID] = true
						}
					}
				}
				require.Len(t, left, raters)
			})
		}
	}
}

func TestAScorerDoesNotProposeItsOwnImportThroughANarrowLink(t *testing.T) {
	var ratings []trust.Rating
	for i := range 15_000 {
		ratings = append(ratings, trust.Rating{Rater: fmt.Sprint("rater ", i/50), Subject: fmt.Sprint("subject ", i%50), Value: 1})
	}
	net := newNet(t, 1, 3)
	importer := net.Peers[0]
	net.World.Delay = 20 * time.Millisecond
	importer.Host.Uplink = 256_000 / 8
	sent := map[uint8]int{}
	net.World.Observe = func(m sim.Message) {
		if m.From == importer.ID && m.To != m.From {
			sent[m.Method] += len(m.Body)
		}
	}
	require.NoError(t, importer.Submit(ratings...))
	require.NoError(t, importer.Wait())
	require.Less(t, sent[wire.Propose], sent[wire.Put]/4, "bytes of proposals and objections, against those of the import")
}

func TestALinkMayNarrowBetweenTwoImports(t *testing.T) {
	net := newNet(t, 1, 3)
	importer, ratings := net.Peers[0], bulky(120)
	net.World.Delay = 20 * time.Millisecond
	require.NoError(t, importer.Submit(ratings[:len(ratings)/2]...))
	require.NoError(t, importer.Wait())
	net.World.Run(3 * time.Second)
	importer.Host.Uplink = 256_000 / 8
	require.NoError(t, importer.Submit(ratings[len(ratings)/2:]...))
	for _, p := range net.Peers {
		require.Zero(t, p.Node.Ring.LastEviction())
	}
}

func TestAJoinerGetsItsShareThroughANarrowLink(t *testing.T) {
	net := newNet(t, 1, 1)
	require.NoError(t, net.Peers[0].Submit(bulky(40)...))
	net.Peers[0].Host.Uplink = 128_000 / 8
	require.NoError(t, net.Grow(1))
	joiner := net.Peers[1].Node
	require.True(t, net.World.Await(5*time.Minute, func() bool { return joiner.Replicas.Full().Whole() }))
	require.Equal(t, 40, joiner.Replicas.Records().Len())
	require.Zero(t, joiner.Ring.LastEviction())
}

// cutOff silences the network for one peer, until that has evicted all others.
func cutOff(t *testing.T, net *simnet.Net, p *simnet.Peer) {
	t.Helper()
	net.World.Blocked = func(from, to peer.ID) bool { return from == p.ID || to == p.ID }
	require.True(t, net.World.Await(time.Minute, func() bool { return p.Node.Ring.Owned().Whole() }))
}

func TestAPeerThatIsCutOffForAMomentWaitsForItsSecondCopy(t *testing.T) {
	net := newNet(t, 1, 3)
	p := net.Peers[1]
	cutOff(t, net, p)
	net.World.After(3*time.Second, func() { net.World.Blocked = nil })
	receipt, err := p.Store([]trust.Rating{ownRating(p, "bob")}, 0)
	require.NoError(t, err)
	require.Equal(t, node.Receipt{Copies: 2}, receipt)
}

func TestTheLastSurvivorTakesWritesAndWarns(t *testing.T) {
	net := newNet(t, 1, 3)
	p := net.Peers[1]
	ratings := []trust.Rating{ownRating(p, "bob")}
	cutOff(t, net, p)

	receipt, err := p.Store(ratings, 0)
	require.NoError(t, err)
	require.Equal(t, 1, receipt.Copies)
	require.Len(t, receipt.Warnings, 1)
	require.Equal(t, "few_copies", receipt.Warnings[0].Kind)
	require.Contains(t, receipt.Warnings[0].Message, p.ID.String())
	require.Equal(t, receipt.Warnings, p.Node.Warnings())

	_, err = p.Store([]trust.Rating{ownRating(p, "carol")}, 2)
	require.ErrorIs(t, err, errkind.ErrUnavailable)
	require.Equal(t, 1, p.Node.Replicas.Records().Len(), "the refused rating is not stored")

	net.World.Blocked = nil
	expectAgreement(t, net, ratings)
	require.Empty(t, p.Node.Warnings())
}

func TestAFounderAloneIsNotHeldBack(t *testing.T) {
	net := newNet(t, 1, 1)
	p, began := net.Peers[0], net.World.Elapsed()
	require.Empty(t, p.Node.Warnings(), "it has nothing to lose yet")
	receipt, err := p.Store([]trust.Rating{ownRating(p, "bob")}, 0)
	require.NoError(t, err)
	require.Len(t, receipt.Warnings, 1)
	require.Less(t, net.World.Elapsed()-began, time.Second)
}

func TestDemandedCopiesAreOnDiskAtTheAcknowledgement(t *testing.T) {
	net := newNet(t, 1, 3)
	p := net.Peers[0]
	net.Peers[2].Host.Slowdown = 1000
	receipt, err := p.Store([]trust.Rating{ownRating(p, "bob")}, 3)
	require.NoError(t, err)
	require.Equal(t, 3, receipt.Copies)
	require.Equal(t, 1, net.Peers[2].Node.Replicas.Records().Len())

	_, err = p.Store([]trust.Rating{ownRating(p, "bob")}, 4)
	require.ErrorIs(t, err, errkind.ErrInvalid)
}

func TestASlowSubmitterStillAnswersInTime(t *testing.T) {
	for slowdown, stored := range map[int]bool{1500: true, 1_000_000: false} { // signing takes 0.8 s, or minutes
		net := newNet(t, 1, 3)
		p, began := net.Peers[0], net.World.Elapsed()
		p.Host.Slowdown = slowdown
		var answers []time.Duration
		p.Node.Submit([]trust.Rating{ownRating(p, "bob")}, 0, time.Second, func(_ node.Receipt, err error) {
			require.Equal(t, stored, err == nil, "%v", err)
			answers = append(answers, net.World.Elapsed()-began)
		})
		net.World.Run(10 * time.Second)
		require.Equal(t, []time.Duration{time.Second}, answers)
	}
}
