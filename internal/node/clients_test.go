package node_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/scoring/progress"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

var behindNAT = simnet.Setup{Firewalled: true}

// joined starts a peer through the first live member, and waits until it is up.
func joined(t *testing.T, net *simnet.Net, setup simnet.Setup) *simnet.Peer {
	t.Helper()
	p := net.JoinWith(new(net.Live()[0].Node.Invite()), setup)
	require.True(t, net.World.RunUntil(6*time.Minute, func() bool { return p.Up() || p.Err != nil }))
	return p
}

func newClient(t *testing.T, net *simnet.Net) *simnet.Peer {
	t.Helper()
	p := joined(t, net, behindNAT)
	require.NoError(t, p.Err)
	require.True(t, p.Node.Role.IsClient())
	return p
}

func gatewaysOf(net *simnet.Net, client *simnet.Peer) []*simnet.Peer {
	return slices.DeleteFunc(slices.Clone(net.Peers), func(p *simnet.Peer) bool { return !slices.Contains(client.Node.Gateways(), p.ID) })
}

func awaitServed(t *testing.T, net *simnet.Net, p *simnet.Peer, within time.Duration, ratings []trust.Rating) {
	t.Helper()
	want := rank(t, ratings)
	require.True(t, net.World.RunUntil(within, func() bool {
		served := p.Node.Epochs.Served()
		return served.Digest == want.Digest && served.Ratings == want.Ratings
	}))
}

func isolate(net *simnet.Net, p *simnet.Peer) {
	net.World.Blocked = func(from, to peer.ID) bool { return from == p.ID || to == p.ID }
}

func TestAClientDoesWhatAMemberDoes(t *testing.T) {
	for _, peers := range []int{1, 2, 3, 40} {
		t.Run(fmt.Sprint(peers, " members"), func(t *testing.T) {
			net, ratings := rated(t, 1, peers)
			net.World.Delay = 50 * time.Millisecond
			client := newClient(t, net)
			require.Equal(t, rank(t, ratings).Digest, client.Node.Epochs.Served().Digest, "it starts with the served epoch")

			ratings = append(ratings, ownRating(client, "elm"))
			receipt, err := client.Store(ratings[len(ratings)-1:], 0)
			require.NoError(t, err)
			require.GreaterOrEqual(t, receipt.Copies, min(peers, 2))
			require.Equal(t, peers == 1, len(receipt.Warnings) > 0)
			require.NoError(t, client.Wait())
			expectRanking(t, client, ratings)
			want := rank(t, ratings)
			for _, query := range []epoch.Query{{K: 16}, {K: 16, Fresh: true}, {K: 120}} {
				got, err := client.Top(query)
				require.NoError(t, err)
				require.Equal(t, want.Top[:query.K], got.Top)
			}
			last := want.Top[len(want.Top)-1]
			got, explanation, err := client.Explain(last.Subject)
			require.NoError(t, err)
			require.Equal(t, []trust.Entry{last}, got.Top)
			require.NotNil(t, explanation)
			passedAudit(t, client)

			require.Len(t, client.Node.Gateways(), min(peers, 3))
			require.Empty(t, client.Node.Warnings())
			require.Zero(t, client.Node.Replicas.Records().Len())
			require.NoError(t, net.CheckRing())
		})
	}
}

func TestAClientAggregatesFindsAndBroadcasts(t *testing.T) {
	a := newApplication(t, 12)
	a.World.Delay = 20 * time.Millisecond
	for i, p := range a.ring {
		require.NoError(t, p.Node.Attributes.SetTransient("x", float64(i)))
	}
	sender, listener := newClient(t, a.Net), newClient(t, a.Net)
	sum, err := await(a, func(done func(attribute.Answer, error)) {
		sender.Node.Attributes.Ask(attribute.Query{Function: "sum", Name: "x"}, time.Minute, done)
	})
	require.NoError(t, err)
	require.True(t, sum.Complete)
	require.InDelta(t, 66, *sum.Value, 0)

	found, _ := await(a, func(done func(trie.Result, error)) {
		sender.Node.Find(trie.Query{Spec: trie.Spec{Name: "x"}, Min: 3, Max: 6, K: 16}, time.Minute, func(r trie.Result) { done(r, nil) })
	})
	require.True(t, found.Complete)
	require.Len(t, found.Matches, 4)

	var heard [][]byte
	listener.Node.Messenger.OnBroadcast = func(m messaging.Message) { heard = append(heard, m.Data) }
	var fetched int
	a.World.Observe = func(m sim.Message) {
		if m.To == listener.ID {
			fetched += len(m.Body)
		}
	}
	sent := [][]byte{[]byte("short"), bytes.Repeat([]byte("long"), 50_000)}
	for _, data := range sent {
		a.heard = map[peer.ID]int{}
		outcome, err := await(a, func(done func(service.Outcome, error)) {
			sender.Node.Messenger.Broadcast(messaging.Broadcast{Data: data}, time.Minute, done)
		})
		require.NoError(t, err)
		require.Empty(t, outcome.Failure)
		require.Len(t, a.heard, 12)
	}
	a.World.Run(5 * time.Second)
	require.Equal(t, sent, heard)
	require.Less(t, fetched, 2*len(sent[1]), "a long one comes from one gateway")
}

func TestAClientHearsWhatWasBroadcastWhileItsAddressChanged(t *testing.T) {
	a := newApplication(t, 3)
	client, heard := newClient(t, a.Net), 0
	client.Node.Messenger.OnBroadcast = func(messaging.Message) { heard++ }
	a.World.Run(time.Minute)
	client.Host.Disconnect()
	a.broadcast(messaging.Broadcast{Data: []byte("hello")}, a.ring)
	a.World.Run(time.Minute)
	require.Equal(t, 1, heard)
}

func TestLiveRankingsListClientsWhileTheyAreUp(t *testing.T) {
	for _, peers := range []int{5, 110} {
		t.Run(fmt.Sprint(peers, " members"), func(t *testing.T) {
			net, ratings := ratedPeers(t, peers)
			leaves, killed, crashed, stays := newClient(t, net), newClient(t, net), newClient(t, net), newClient(t, net)
			for i, p := range net.Clients() {
				ratings = append(ratings, trust.Rating{Rater: "ash", Subject: p.ID.String(), Value: float64(200 + i)})
			}
			require.NoError(t, net.Peers[0].Submit(ratings[len(ratings)-4:]...))
			require.NoError(t, net.Peers[0].Wait())
			expectListed := func(after time.Duration) {
				t.Helper()
				net.World.Run(after)
				want := liveEntries(t, net, ratings)
				for _, asker := range []*simnet.Peer{net.Peers[1], stays} {
					got, err := asker.Top(epoch.Query{K: 6, Live: true})
					require.NoError(t, err)
					require.True(t, got.Complete)
					require.Equal(t, want[:6], got.Top)
				}
				var found *trie.Result
				net.Peers[1].Node.Find(trie.Query{Spec: trie.Spec{Name: attribute.Score}, Min: want[3].Score, Max: 1, K: 16}, time.Minute, func(r trie.Result) { found = &r })
				require.True(t, net.World.RunUntil(2*time.Minute, func() bool { return found != nil }))
				require.Len(t, found.Matches, 4)
				for i, m := range found.Matches {
					require.Equal(t, want[i], trust.Entry{
						Rank: i + 1, Subject: m.ID.String(), Score: m.Value, Addrs: m.Addrs, Client: m.Client,
						Trust: want[i].Trust, Approval: want[i].Approval, Power: want[i].Power,
					})
				}
			}
			expectListed(time.Second)
			require.NoError(t, leaves.Leave())
			expectListed(time.Second)
			killed.Host.Kill()
			expectListed(2 * time.Second)
			crashed.Host.Crash()
			expectListed(20 * time.Second)
		})
	}
}

func TestAClientReplacesGatewaysThatDie(t *testing.T) {
	net, ratings := rated(t, 2, 12)
	net.World.Delay = 50 * time.Millisecond
	client := newClient(t, net)
	for _, deaths := range []int{1, 2, 3} {
		net.World.Run(30 * time.Second)
		for _, g := range gatewaysOf(net, client)[:deaths] {
			g.Host.Crash()
		}
		require.NoError(t, net.Settle(time.Minute))
		writer := net.Live()[0]
		ratings = append(ratings, ownRating(writer, fmt.Sprint("elm-", deaths)))
		require.NoError(t, writer.Submit(ratings[len(ratings)-1]))
		awaitServed(t, net, client, 30*time.Second, ratings)
		require.True(t, net.World.Await(30*time.Second, func() bool {
			gateways := gatewaysOf(net, client)
			return len(gateways) == 3 && !slices.ContainsFunc(gateways, func(p *simnet.Peer) bool { return !p.Up() })
		}))
	}
}

func TestAClientKeepsWhatItCannotDeliver(t *testing.T) {
	net, ratings := rated(t, 3, 5)
	client := newClient(t, net)
	isolate(net, client)
	began := net.World.Elapsed()
	kept := ownRating(client, "elm")
	require.ErrorIs(t, client.Submit(kept), errkind.ErrUndelivered)
	require.Less(t, net.World.Elapsed()-began, 10*time.Second)

	client.Host.Crash()
	client.Restart()
	require.True(t, net.World.RunUntil(5*time.Second, client.Up), "it starts with no gateway")
	require.Equal(t, rank(t, ratings).Digest, client.Node.Epochs.Served().Digest)
	require.NotNil(t, client.Node.Epochs.Lag().Delay(client.Host.Now()), "and says so at once")
	require.ErrorIs(t, client.Node.CutOff(), errkind.ErrUnavailable)
	net.World.Run(time.Minute)
	require.Contains(t, warned(client, "undelivered"), "keeps 1 rating")
	require.Contains(t, warned(client, "no_gateway"), "check this machine's connection")
	require.Equal(t, "no_gateway", client.Node.Epochs.Lag().Delay(client.Host.Now()).Cause)

	net.World.Blocked = nil
	require.NoError(t, client.Wait())
	expectRanking(t, client, append(ratings, kept))
	require.Empty(t, client.Node.Warnings())
	require.Nil(t, client.Node.Epochs.Lag().Delay(client.Host.Now()))
}

func TestAClientFollowsTheCharterAndItsBans(t *testing.T) {
	net, ratings := rated(t, 4, 4)
	founder, client := net.Peers[0], newClient(t, net)
	require.NoError(t, client.Submit(ownRating(client, "elm")))
	require.NoError(t, founder.Amend(charter.Amendment{Ban: []peer.ID{client.ID}}))
	require.True(t, net.World.RunUntil(5*time.Second, func() bool { return client.Node.Banned() != nil }))
	net.World.Run(time.Second)
	for _, p := range net.Live() {
		served, _ := p.Node.Gateway.Clients()
		require.Zero(t, served)
	}
	expectAgreement(t, net, ratings)

	scorers := []peer.ID{net.Peers[1].ID, net.Peers[2].ID, net.Peers[3].ID}
	require.NoError(t, founder.Amend(charter.Amendment{Unban: []peer.ID{client.ID}, Scorers: scorers}))
	ratings = append(ratings, ownRating(client, "elm"), ownRating(client, "oak"))
	require.True(t, net.World.RunUntil(20*time.Second, func() bool { return client.Node.Banned() == nil && client.Node.Ring.Connected() }))
	require.True(t, client.Node.Role.IsClient())
	require.NoError(t, client.Submit(ownRating(client, "oak")))
	require.NoError(t, client.Wait())
	expectRanking(t, client, ratings)
}

func TestFullMembersSendClientsToOthers(t *testing.T) {
	net := newNet(t, 5, 1)
	net.Peers[0].MaxClients = new(2)
	net.Peers[0].Host.Kill()
	net.Peers[0].Restart()
	require.NoError(t, net.Settle(time.Minute))
	invite := net.Peers[0].Node.Invite()
	for range 8 {
		net.JoinWith(&invite, simnet.Setup{MaxClients: new(2)})
	}
	require.NoError(t, net.Settle(time.Minute))
	for range 5 {
		net.JoinWith(&invite, simnet.Setup{Client: true})
	}
	require.True(t, net.World.Await(time.Minute, func() bool {
		return len(net.Clients()) == 5 && !slices.ContainsFunc(net.Clients(), func(p *simnet.Peer) bool { return len(p.Node.Gateways()) != 3 })
	}))
	for _, p := range net.Live() {
		served, limit := p.Node.Gateway.Clients()
		require.LessOrEqual(t, served, limit)
	}
}

func TestAnIdleClientCostsLittleHoweverLargeTheRing(t *testing.T) {
	for _, peers := range []int{1, 3, 60} {
		net, _ := rated(t, 6, peers)
		client := newClient(t, net)
		net.World.Run(30 * time.Second)
		var traffic int
		others := map[peer.ID]bool{}
		net.World.Observe = func(m sim.Message) {
			if m.From == client.ID || m.To == client.ID {
				traffic += len(m.Body) + sim.PacketOverhead
				others[m.From] = true
				others[m.To] = true
			}
		}
		net.World.Run(100 * time.Second)
		require.Less(t, traffic/100, 200, "bytes a second")
		require.Len(t, others, 1+min(peers, 3))
	}
}

func TestAClientFromTheOtherSideOfAPartitionCatchesUp(t *testing.T) {
	net, _ := rated(t, 7, 8)
	client := newClient(t, net)
	near := append(gatewaysOf(net, client), client)
	isNear := func(id peer.ID) bool {
		return slices.ContainsFunc(near, func(p *simnet.Peer) bool { return p.ID == id })
	}
	net.World.Blocked = func(from, to peer.ID) bool { return isNear(from) != isNear(to) }
	net.World.Run(30 * time.Second)
	for i := range 6 {
		require.NoError(t, client.Submit(ownRating(client, fmt.Sprint("elm-", i))))
		require.NoError(t, client.Wait())
	}
	// Its own side is lost for good, with epochs whose numbers the other side has not reached.
	for _, p := range near[:3] {
		p.Host.Crash()
	}
	net.World.Blocked = nil
	require.True(t, net.World.Await(2*time.Minute, func() bool {
		own, theirs := client.Node.Epochs.Served(), net.Live()[0].Node.Epochs.Served()
		return own.Epoch == theirs.Epoch && own.Digest == theirs.Digest
	}))
}

func TestAKeptRatingIsHeldToTheManagersClocks(t *testing.T) {
	net, ratings := rated(t, 8, 4)
	client := newClient(t, net)
	setSkew := func(skew time.Duration) {
		client.Host.Kill()
		client.Restart()
		client.Host.Skew = skew
		require.True(t, net.World.RunUntil(time.Minute, client.Up))
	}
	isolate(net, client)
	setSkew(24 * time.Hour)
	require.ErrorIs(t, client.Submit(ownRating(client, "elm")), errkind.ErrUndelivered)
	net.World.Blocked = nil
	net.World.Run(time.Minute)
	require.Contains(t, warned(client, "undelivered"), "clock")
	expectAgreement(t, net, ratings)

	setSkew(0)
	awaitServed(t, net, client, 10*time.Second, append(ratings, ownRating(client, "elm")))
	require.Empty(t, client.Node.Warnings())
}

func TestAClientThatNoMemberHasRoomForSaysSoAtEachStart(t *testing.T) {
	net := newNet(t, 5, 1)
	net.Peers[0].MaxClients = new(0)
	net.Peers[0].Host.Kill()
	net.Peers[0].Restart()
	require.NoError(t, net.Settle(time.Minute))
	client := joined(t, net, behindNAT)
	require.ErrorContains(t, client.Err, "raise their --max-clients")
	client.Host.Kill()
	client.Restart()
	require.True(t, net.World.RunUntil(6*time.Minute, func() bool { return client.Up() || client.Err != nil }))
	require.ErrorContains(t, client.Err, "raise their --max-clients")
}

func TestAKeptRatingOutlastsTheRemovalOfItsIssuer(t *testing.T) {
	net, ratings := rated(t, 9, 4)
	founder, client := net.Peers[0], newClient(t, net)
	addIssuer(t, net, client)
	isolate(net, client)
	own, issued := ownRating(client, "elm"), trust.Rating{Rater: "zed", Subject: "oak", Value: 1}
	require.ErrorIs(t, client.Submit(own, issued), errkind.ErrUndelivered)
	client.Host.Kill()
	require.NoError(t, founder.Amend(charter.Amendment{RemoveIssuers: []peer.ID{client.ID}}))
	net.World.Blocked = nil
	client.Restart()
	require.True(t, net.World.RunUntil(time.Minute, client.Up))
	require.NoError(t, client.Wait())
	expectRanking(t, client, append(ratings, own))
	require.Regexp(t, "keeps 1 rating.*issuer", warned(client, "undelivered"))

	addIssuer(t, net, client)
	awaitServed(t, net, client, 5*time.Second, append(ratings, own, issued))
}

func TestAnIdleClientLearnsOfNewScorersWhenItIsAsked(t *testing.T) {
	net, _ := rated(t, 10, 6)
	client := newClient(t, net)
	scorersAtClient := func() []peer.ID {
		answered := false
		client.Node.Epochs.Inquire(time.Second, func(progress.Lag) { answered = true })
		require.True(t, net.World.RunUntil(2*time.Second, func() bool { return answered }))
		return client.Node.Epochs.Scorers()
	}
	dead := scorersOf(net)[0]
	require.Contains(t, scorersAtClient(), dead.ID)
	dead.Host.Kill()
	net.World.Run(10 * time.Second)
	require.Equal(t, net.Live()[0].Node.Epochs.Scorers(), scorersAtClient())
}
