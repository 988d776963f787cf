package cheat_test

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// forgery is the served epoch with a higher number and other figures, signed by a liar and by two keys that it has made up.
func (m *market) forgery(liar *simnet.Peer, lead uint64) (*pb.Bulletin, *pb.Vouched) {
	recent := liar.Node.Epochs.Recent()
	served := recent[len(recent)-1]
	forged := served.Checkpoint
	forged.Epoch += lead
	forged.Total *= 2
	keys := []crypto.PrivKey{liar.Key, nil, nil}
	keys[1], _ = m.World.NewKey()
	keys[2], _ = m.World.NewKey()
	var all *checkpoint.Signed
	for _, key := range keys {
		signed, err := checkpoint.Sign(key, forged)
		require.NoError(m.t, err)
		if all != nil {
			signed = all.With(signed)
		}
		all = signed
	}
	e := checkpoint.NewEpoch(all, served.Leaves, 0, nil)
	return e.Bulletin(), e.Vouch()
}

// joinClient starts one with a member's invite, which names that member first.
func (m *market) joinClient(through *simnet.Peer) *simnet.Peer {
	m.t.Helper()
	client := m.JoinWith(new(through.Node.Invite()), simnet.Setup{Firewalled: true})
	require.True(m.t, m.World.RunUntil(30*time.Second, client.Up))
	return client
}

func (m *market) expectTruthAt(client *simnet.Peer) {
	m.t.Helper()
	got, err := client.Top(epoch.Query{K: 16})
	require.NoError(m.t, err)
	require.Equal(m.t, m.truth().Top[:16], got.Top)
}

// gatewayLies change what a gateway tells its clients. A client must replace one that keeps to a lie which shows.
var gatewayLies = []struct {
	name  string
	shows bool
	lie   func(m *market, liar *simnet.Peer) func(*pb.FollowReply)
}{
	{"forges an epoch", true, func(m *market, liar *simnet.Peer) func(*pb.FollowReply) {
		bulletin, vouched := m.forgery(liar, 1000)
		return func(r *pb.FollowReply) {
			r.Bulletin = bulletin
			r.Outline.Checkpoints = append(r.Outline.Checkpoints, vouched)
		}
	}},
	{"forges one and says that it is alone", true, func(m *market, liar *simnet.Peer) func(*pb.FollowReply) {
		bulletin, vouched := m.forgery(liar, 1000)
		return func(r *pb.FollowReply) {
			r.Bulletin = bulletin
			r.Outline = &pb.Outline{Members: 1, Counted: true, Checkpoints: []*pb.Vouched{vouched, vouched}}
		}
	}},
	{"alters the best entries", true, func(*market, *simnet.Peer) func(*pb.FollowReply) {
		return func(r *pb.FollowReply) {
			if r.Bulletin != nil {
				r.Bulletin.Head[2] ^= 1
			}
		}
	}},
	{"lags", true, func(*market, *simnet.Peer) func(*pb.FollowReply) {
		var first *pb.Outline
		return func(r *pb.FollowReply) {
			if first == nil {
				first = r.Outline
			}
			r.Outline = first
			r.Bulletin = nil
		}
	}},
	{"leaves signatures out", false, func(*market, *simnet.Peer) func(*pb.FollowReply) {
		return func(r *pb.FollowReply) {
			r.Outline.Scorer = false
			if r.Bulletin != nil {
				r.Bulletin.Checkpoint.Signatures = r.Bulletin.Checkpoint.Signatures[:1]
			}
		}
	}},
	{"withholds the bulletins", false, func(*market, *simnet.Peer) func(*pb.FollowReply) {
		return func(r *pb.FollowReply) { r.Bulletin = nil }
	}},
	{"says that scores are late", false, func(*market, *simnet.Peer) func(*pb.FollowReply) {
		return func(r *pb.FollowReply) { r.Outline.Late = &pb.Late{StaleMs: 1e6} }
	}},
}

func TestOneGatewayThatLiesChangesNothing(t *testing.T) {
	eachKindOfScorers(t, func(t *testing.T, named bool) {
		for _, c := range gatewayLies {
			t.Run(c.name, func(t *testing.T) {
				m := newScoredMarket(t, 9, named)
				m.World.Delay = 20 * time.Millisecond
				liar := m.members()[0]
				lie := c.lie(m, liar)
				cheat.EditReplies(m.gang.Of(liar.ID), wire.Follow, func(r *pb.FollowReply) {
					if r.Outline != nil {
						lie(r)
					}
				})
				client := m.joinClient(liar)
				for range 4 {
					m.expectTruthAt(client)
					m.expectProof(client, m.truth().Top[90], m.scorers())
					require.Nil(t, client.Node.Epochs.Lag().Delay(client.Host.Now()))
					m.epochWithin(4 * time.Second)
				}
				m.World.Run(5 * time.Second)
				require.NotZero(t, m.gang.Of(liar.ID).Acts)
				require.Len(t, client.Node.Gateways(), 3)
				require.Equal(t, c.shows, !slices.Contains(client.Node.Gateways(), liar.ID))
			})
		}
	})
}

func TestAClientThatReachesOnlyALiarServesNothingOfIt(t *testing.T) {
	m := newScoredMarket(t, 5, false)
	liar := m.members()[0]
	client := m.joinClient(liar)
	bulletin, vouched := m.forgery(liar, 1000)
	cheat.EditReplies(m.gang.Of(liar.ID), wire.Follow, func(r *pb.FollowReply) {
		r.Bulletin = bulletin
		r.Outline = &pb.Outline{Members: 5, Checkpoints: []*pb.Vouched{vouched}}
	})
	m.World.Blocked = func(from, to peer.ID) bool { return from == client.ID && to != liar.ID }
	m.World.Run(time.Minute)
	m.expectTruthAt(client)
	require.Len(t, client.Node.Warnings(), 1)
	require.Contains(t, client.Node.Warnings()[0].Message, "believes no single member")
}

// poseAsTheRing has a liar say that it is the only member, serve a forgery, and acknowledge ratings that it does not store.
func (m *market) poseAsTheRing(liar, client *simnet.Peer, lead uint64) {
	bulletin, vouched := m.forgery(liar, lead)
	self, err := wire.Decode[pb.Member](liar.Node.Ring.Self().Encode())
	require.NoError(m.t, err)
	env := m.gang.Of(liar.ID)
	cheat.EditReplies(env, wire.Follow, func(r *pb.FollowReply) {
		r.Bulletin = bulletin
		r.Outline = &pb.Outline{Members: 1, Counted: true, Checkpoints: []*pb.Vouched{vouched}}
	})
	env.Answer = func(method uint8) []byte {
		if !client.Up() || len(client.Node.Gateways()) != 1 {
			return nil
		}
		return map[uint8][]byte{wire.Lookup: wire.Encode(&pb.LookupReply{Peers: []*pb.Member{self}}), wire.Put: {}}[method]
	}
}

func TestALiarThatIsFirstToAnswerAfterAnOutageIsNotBelieved(t *testing.T) {
	m := newScoredMarket(t, 5, false)
	m.World.Delay = 20 * time.Millisecond
	liar := m.members()[0]
	client := m.joinClient(liar)
	bulletin, vouched := m.forgery(liar, 1000)
	cheat.EditReplies(m.gang.Of(liar.ID), wire.Follow, func(r *pb.FollowReply) {
		r.Bulletin = bulletin
		r.Outline = &pb.Outline{Members: 1, Counted: true, Checkpoints: []*pb.Vouched{vouched}}
	})
	for outage := 20 * time.Second; outage < 35*time.Second; outage += time.Second {
		m.World.Blocked = func(from, _ peer.ID) bool { return from == client.ID }
		m.World.Run(outage)
		m.World.Blocked = nil
		require.True(t, m.World.Await(time.Minute, func() bool { return len(client.Node.Gateways()) == 3 }))
		m.expectTruthAt(client)
	}
}

func TestAClientThatHasTakenALiarForTheRingRecovers(t *testing.T) {
	for _, lead := range []uint64{1000, 1 << 50} {
		m := newScoredMarket(t, 5, false)
		liar := m.members()[0]
		client := m.joinClient(liar)
		m.poseAsTheRing(liar, client, lead)
		m.World.Blocked = func(from, to peer.ID) bool { return from == client.ID && to != liar.ID }
		require.True(t, m.World.Await(2*time.Minute, func() bool { return client.Node.Epochs.Served().Epoch > lead }))
		m.ratings = append(m.ratings, trust.Rating{Rater: client.ID.String(), Subject: "swallowed", Value: 1})
		receipt, err := client.Store(m.ratings[len(m.ratings)-1:], 0)
		require.NoError(t, err)
		require.Equal(t, "few_copies", receipt.Warnings[0].Kind)
		m.World.Run(time.Second)
		client.Host.Crash()
		client.Restart()
		require.True(t, m.World.RunUntil(time.Minute, client.Up))

		m.World.Blocked = nil
		require.True(t, m.World.Await(10*time.Minute, func() bool { return client.Node.Epochs.Served().Digest == m.truth().Digest }))
		m.expectTruthAt(client)
		require.Less(t, m.founder.Node.Epochs.Served().Epoch, uint64(5000))
	}
}

func TestADeadSeedAndALiarDoNotKeepANewClientOut(t *testing.T) {
	m := newScoredMarket(t, 9, false)
	liar := m.members()[0]
	invite := liar.Node.Invite()
	m.Peers[slices.IndexFunc(m.Peers, func(p *simnet.Peer) bool { return p.ID == invite.Seeds[2].ID })].Host.Kill()
	require.NoError(t, m.Settle(time.Minute))
	_, vouched := m.forgery(liar, 1000)
	cheat.EditReplies(m.gang.Of(liar.ID), wire.Follow, func(r *pb.FollowReply) {
		r.Outline = &pb.Outline{Members: 9, Checkpoints: []*pb.Vouched{vouched}}
	})
	cheat.EditReplies(m.gang.Of(liar.ID), wire.Lookup, func(r *pb.LookupReply) { r.Peers = nil })
	client := m.JoinWith(&invite, simnet.Setup{Client: true})
	require.True(t, m.World.RunUntil(20*time.Second, client.Up))
	m.expectTruthAt(client)
}

func TestAGatewayCanNeitherForgeNorHideABroadcast(t *testing.T) {
	m := newScoredMarket(t, 5, false)
	liar := m.members()[0]
	client := m.joinClient(liar)
	var heard []int
	client.Node.Messenger.OnBroadcast = func(message messaging.Message) { heard = append(heard, len(message.Data)) }
	broadcast := func(size int) {
		await(m, func(done func(service.Outcome, error)) {
			liar.Node.Messenger.Broadcast(messaging.Broadcast{Data: make([]byte, size)}, time.Minute, done)
		})
	}
	m.gang.Of(liar.ID).Unanswered = []uint8{wire.Heard}
	sizes := []int{5000, 5001, 5002, 5003, 5004, 5005}
	for _, size := range sizes {
		broadcast(size)
	}
	m.World.Run(time.Second)
	require.GreaterOrEqual(t, len(heard), len(sizes)-1, "it holds up one at most")
	m.World.Run(15 * time.Second)
	require.ElementsMatch(t, sizes, heard)

	cheat.EditReplies(m.gang.Of(liar.ID), wire.Follow, func(r *pb.FollowReply) {
		for _, b := range r.Broadcasts {
			b.Spread = cheat.Edit(b.Spread, func(s *pb.Spread) { s.Message = append(s.Message, 0x12, 0) })
		}
	})
	broadcast(10)
	m.World.Run(time.Second)
	require.ElementsMatch(t, append(sizes, 10), heard)
	expectCounted(t, client, refusal.Broadcasts, liar)
	require.NotContains(t, client.Node.Gateways(), liar.ID)
}

func TestNobodyCanForgeOrStrikeOffASignOfLife(t *testing.T) {
	m := newScoredMarket(t, 5, false)
	liar := m.members()[0]
	client := m.joinClient(liar)
	m.World.Run(time.Second)
	key, _ := m.World.NewKey()
	outdated, err := lifesign.New(key, m.network(), liar.Host.Now().Add(-time.Hour), nil)
	require.NoError(t, err)
	fresh, err := lifesign.New(key, m.network(), liar.Host.Now(), nil)
	require.NoError(t, err)
	forged := cheat.Edit(fresh, func(s *pb.LifeSign) { s.Signature[0] ^= 1 })
	for _, p := range m.Live() {
		if p != liar {
			require.NoError(t, m.send(liar, p, wire.LifeSigns, &pb.LifeSigns{Signs: [][]byte{outdated, forged}, Gone: [][]byte{[]byte(client.ID)}}))
		}
	}
	cheat.EditReplies(m.gang.Of(liar.ID), wire.Best, func(page *pb.TablePage) { page.Clients = [][]byte{outdated, forged} })
	live, err := m.founder.Top(epoch.Query{All: true, Live: true})
	require.NoError(t, err)
	require.Len(t, live.Top, 6)
	for _, e := range live.Top {
		require.Equal(t, e.Subject == client.ID.String(), e.Client)
	}
}

func TestOneMemberCannotChangeAnothersRole(t *testing.T) {
	m := newScoredMarket(t, 4, false)
	cheat.EditReplies(m.gang.Of(m.founder.ID), wire.DialBack, func(r *pb.DialBackReply) { r.Reached = !r.Reached })
	m.joinClient(m.founder)
	m.Join(new(m.founder.Node.Invite()))
	require.NoError(t, m.Settle(10*time.Second))
	for range 300 {
		m.World.Run(time.Second)
		require.NoError(t, m.CheckRing())
	}
	require.Greater(t, m.gang.Of(m.founder.ID).Acts, 5)
}

func TestASeedThatIsQuickToSayYesDoesNotLetAJoinerIn(t *testing.T) {
	m := newScoredMarket(t, 5, false)
	liar := m.members()[0]
	m.gang.Of(liar.ID).Answer = func(method uint8) []byte {
		return map[uint8][]byte{wire.DialBack: wire.Encode(&pb.DialBackReply{Reached: true}), wire.Lookup: {}}[method]
	}
	require.True(t, m.joinClient(liar).Node.Role.IsClient())
}

func TestAClientIsHeldToItsBudget(t *testing.T) {
	m := newScoredMarket(t, 3, false)
	client, refused := m.joinClient(m.founder), 0
	request := wire.Encode(&pb.Follow{First: true, AfterEpoch: new(uint64(0))})
	for range 20_000 {
		client.Host.Call(m.founder.ID, m.founder.Host.Addrs(), wire.Follow, request, time.Minute, func(reply []byte, err error) {
			if wire.Refused(wire.Verdict(reply, err)) {
				refused++
			}
		})
	}
	m.World.Run(20 * time.Second)
	require.NotZero(t, refused)
	expectCounted(t, m.founder, refusal.Floods, client)
}
