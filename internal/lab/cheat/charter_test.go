package cheat_test

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func (m *market) expectOneCharter() {
	m.t.Helper()
	for _, p := range m.Live() {
		require.Equal(m.t, m.founder.Node.Charter().Signed, p.Node.Charter().Signed)
	}
}

func TestAnOldOrFalseCharterIsRefused(t *testing.T) {
	m := newMarket(t, 5)
	liar, victim, first := m.Peers[1], m.Peers[2], m.founder.Node.Charter()
	m.amend(charter.Amendment{Alpha: new(0.3)})
	require.ErrorIs(t, liar.Amend(charter.Amendment{Alpha: new(0.5)}), errkind.ErrNotAllowed)
	own, err := charter.Found(liar.Key, [32]byte{}, charter.DefaultSettings())
	require.NoError(t, err)
	resigned := func(signed []byte) []byte {
		return cheat.Edit(signed, func(s *pb.SignedCharter) {
			s.Body = cheat.Edit(s.Body, func(c *pb.Charter) { c.Version = 9 })
			s.Signature, err = liar.Key.Sign(append([]byte("powerring charter\x00"), s.Body...))
			require.NoError(t, err)
		})
	}
	for i, signed := range [][]byte{first.Signed, resigned(first.Signed), resigned(own.Signed)} {
		liar.Host.Handle(wire.Charter, func(_ peer.ID, _ []byte, reply func([]byte)) {
			wire.Responder(reply).Send(&pb.CharterPage{Size: uint64(len(signed)), Data: signed})
		})
		require.NoError(t, m.send(liar, victim, wire.News, &pb.News{Stamp: 9 << 32}))
		m.World.Run(time.Second)
		require.Equal(t, refusal.Count{Times: uint64(i + 1), Last: liar.ID}, victim.Node.Refused.Of(refusal.Charters))
		m.expectOneCharter()
	}
}

func TestAJoinerThatIsGivenAnOldCharterGetsTheNewest(t *testing.T) {
	m := newMarket(t, 5)
	liar, first := m.Peers[1], m.founder.Node.Charter().Signed
	m.amend(charter.Amendment{Alpha: new(0.3)})
	liar.Host.Handle(wire.Charter, func(_ peer.ID, _ []byte, reply func([]byte)) {
		wire.Responder(reply).Send(&pb.CharterPage{Size: uint64(len(first)), Data: first})
	})
	invite := liar.Node.Invite()
	invite.Seeds = invite.Seeds[:1]
	joiner := m.Join(&invite)
	require.True(t, m.World.RunUntil(time.Minute, joiner.Up))
	m.World.Run(time.Second)
	m.expectOneCharter()
}

func TestACharterReachesPeersThatWereAwayWithoutItsFounder(t *testing.T) {
	m := newMarket(t, 8)
	away, cutOff := m.Peers[1], m.Peers[2]
	away.Host.Kill()
	m.World.Blocked = func(from, to peer.ID) bool { return from == cutOff.ID || to == cutOff.ID }
	require.NoError(t, m.founder.Amend(charter.Amendment{Alpha: new(0.4), PowerNodes: new(4), Trees: new(2), Anchors: []trust.Anchor{{Name: m.ratings[0].Rater, Weight: 1}}}))
	m.World.Run(20 * time.Second)
	m.founder.Host.Kill()
	m.World.Blocked = nil
	away.Restart()
	require.NoError(t, m.Settle(time.Minute))
	require.NoError(t, away.Wait())
	m.expectOneCharter()
	m.expectTruth()
}

func TestTwoChartersOfOneVersionBecomeOne(t *testing.T) {
	m := newMarket(t, 5)
	first := m.founder.Node.Charter()
	m.amend(charter.Amendment{Alpha: new(0.3)})
	// The founder is restored from a backup that lacks its amendment.
	m.founder.Host.Kill()
	require.NoError(t, m.founder.Disk.Commit([]store.Op{store.SetMeta(store.KeyCharter, first.Signed)}))
	m.World.Blocked = func(from, to peer.ID) bool { return from == m.founder.ID || to == m.founder.ID }
	m.founder.Restart()
	require.True(t, m.World.RunUntil(time.Minute, m.founder.Up))
	require.NoError(t, m.founder.Amend(charter.Amendment{Alpha: new(0.4)}))
	require.EqualValues(t, 2, m.founder.Node.Charter().Version)
	m.World.Blocked = nil
	require.NoError(t, m.Settle(time.Minute))
	require.NoError(t, m.founder.Wait())
	m.expectOneCharter()
	m.expectTruth()
}

func TestRatingsCountOnlyWhileTheirSignerMaySign(t *testing.T) {
	m := newMarket(t, 6)
	issuer, rater, best := m.Peers[1], m.Peers[2], m.truth().Top[0].Subject
	m.amend(charter.Amendment{Issuers: []peer.ID{issuer.ID}})
	own := trust.Rating{Rater: rater.ID.String(), Subject: "mallory", Value: 1}
	issued := m.ratings[slices.IndexFunc(m.ratings, func(r trust.Rating) bool { return r.Rater == best })]
	issued.Value, issued.Time = -100, time.Time{} // it replaces one that the founder signed
	require.NoError(t, issuer.Submit(issued))
	require.NoError(t, rater.Submit(own))

	m.amend(charter.Amendment{RemoveIssuers: []peer.ID{issuer.ID}, Ban: []peer.ID{rater.ID}})
	require.NoError(t, m.Grow(3)) // who are sent the records that do not count
	require.NoError(t, m.founder.Wait())
	m.expectTruth()
	require.ErrorIs(t, issuer.Submit(issued), errkind.ErrNotAllowed)
	require.False(t, rater.Node.Ring.Joined())

	m.ratings = append(m.ratings, issued, own)
	require.NoError(t, m.founder.Amend(charter.Amendment{Issuers: []peer.ID{issuer.ID}, Unban: []peer.ID{rater.ID}}))
	require.True(t, m.World.RunUntil(time.Minute, rater.Node.Ring.Joined))
	require.NoError(t, m.Settle(time.Minute))
	require.NoError(t, m.founder.Wait())
	m.expectTruth()
}

func TestABannedPeerThatWillNotLeaveIsShutOut(t *testing.T) {
	m := newMarket(t, 6)
	liar := m.bystander()
	m.gang.Of(liar.ID).Request = func(method uint8, body []byte) []byte {
		if method == wire.Charter {
			return []byte{0xff} // so that it never learns
		}
		return body
	}
	require.NoError(t, m.founder.Amend(charter.Amendment{Ban: []peer.ID{liar.ID}}))
	m.World.Run(time.Minute)
	require.NoError(t, liar.Node.Banned())
	for _, p := range slices.DeleteFunc(m.Live(), func(p *simnet.Peer) bool { return p == liar }) {
		size, _ := p.Node.Ring.Size()
		require.Equal(t, 5, size)
		require.ErrorIs(t, m.send(liar, p, wire.Lookup, &pb.Lookup{}), wire.ErrBanned)
		expectCounted(t, p, refusal.Banned, liar)
	}
}

func TestAPeerThatWasBannedWhileAwayLearnsSo(t *testing.T) {
	m := newMarket(t, 5)
	p := m.Peers[1]
	p.Host.Kill()
	m.amend(charter.Amendment{Ban: []peer.ID{p.ID}})
	for range 2 {
		p.Restart()
		m.World.Run(15 * time.Second)
		require.ErrorIs(t, p.Node.Banned(), errkind.ErrNotAllowed)
		require.False(t, p.Node.Ring.Joined())
		p.Host.Kill()
	}
	p.Destroy()
	p.Restart()
	m.World.Run(time.Second)
	require.ErrorContains(t, p.Err, "banned")
}

func TestAnAcceptedLossMakesEpochsCompleteOnce(t *testing.T) {
	m := newMarket(t, 20)
	require.ErrorContains(t, m.founder.Amend(charter.Amendment{AcceptLoss: true}), "no loss")
	lose := func() {
		// A range is lost only if the scorers' copies go with its managers'.
		victims := slices.Concat(m.managersOf(m.founder.Node.Ring.Self().Position)[1:4], m.scorers())
		require.False(t, slices.Contains(victims, m.founder))
		for _, p := range victims {
			p.Destroy()
		}
		m.World.Run(time.Minute)
		require.False(t, m.founder.Node.Epochs.Served().Complete)
	}
	lose()
	m.amend(charter.Amendment{AcceptLoss: true})
	m.expectTruth() // the founder has offered its copies again
	lose()
}
