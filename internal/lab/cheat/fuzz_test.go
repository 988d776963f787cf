package cheat_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// cycle has each of twelve names rate the next.
func cycle() (ratings []trust.Rating) {
	const names = "abcdefghijkla"
	for i := range len(names) - 1 {
		ratings = append(ratings, trust.Rating{Rater: names[i : i+1], Subject: names[i+1 : i+2], Value: 1})
	}
	return ratings
}

// play runs every activity of a ring of three for a moment, whatever its outcome.
// The meddler gets the ring first. The same seed gives the same IDs each time, so
// recorded messages fit a later run, and their mutations get past the first checks.
func play(t testing.TB, meddle func(*market)) {
	net, err := simnet.Found(1, charter.Settings{Params: trust.Params{Alpha: 0.9, PowerNodes: 2}, Trees: 1, Replicas: 2, Quota: 1 << 20})
	require.NoError(t, err)
	net.FailFast(t.Log)
	m := &market{Net: net, t: t, founder: net.Peers[0]}
	net.Wrap = m.gang.Wrap
	n, invite := m.founder.Node, m.founder.Node.Invite()
	net.Join(&invite)
	meddle(m)
	net.World.Run(50 * time.Millisecond)
	net.Join(&invite)
	net.World.Run(100 * time.Millisecond)
	n.Amend(charter.Amendment{Trees: new(2)}, func(error) {})
	n.Submit(cycle(), 0, time.Second, func(node.Receipt, error) {})
	net.World.Run(300 * time.Millisecond)
	// Each scorer gets a turn to propose.
	for i := range 3 {
		n.Submit([]trust.Rating{{Rater: "a", Subject: "c", Value: float64(i + 1)}}, 0, time.Second, func(node.Receipt, error) {})
		n.Epochs.Wait(time.Second, func(error) {})
		net.World.Run(200 * time.Millisecond)
	}
	// A tree that answers with nothing sends the asker to the scorers. Whether one does depends on who its root is.
	m.gang.Of(m.Peers[2].ID).InTrees(cheat.Drop, true)
	ranked := wire.Encode(&pb.TopQuery{Table: n.Epochs.Version(), K: 3})
	m.founder.Host.Call(m.Peers[1].ID, m.Peers[1].Host.Addrs(), wire.Ranked, ranked, time.Second, wire.Ignore)
	for _, query := range []epoch.Query{{K: 3, Fresh: true}, {Power: true, Fresh: true}, {K: 3, Live: true}} {
		n.Epochs.Top(query, time.Second, func(trust.Ranking) {})
	}
	n.Epochs.Explain("a", time.Second, func(trust.Ranking, *trust.Explanation, error) {})
	for _, p := range net.Live() {
		require.NoError(t, p.Node.Attributes.SetTransient("x", 1))
	}
	for _, function := range attribute.Functions {
		n.Attributes.Ask(attribute.Query{Function: function, Name: "x"}, time.Second, func(attribute.Answer, error) {})
	}
	for _, p := range net.Live() {
		p.Node.Messenger.Broadcast(messaging.Broadcast{Data: []byte("hello"), Enough: 1}, time.Second, func(service.Outcome, error) {})
		for _, owner := range net.Live() {
			p.Node.Messenger.Route(owner.Node.Ring.Self().Position, "", nil, time.Second, func(service.Answer, error) {})
		}
	}
	for kind := range sketch.Kind(len(sketch.Names)) {
		n.Find(trie.Query{Spec: trie.Spec{Name: "x", Sketch: kind}, Max: 2, K: 9}, time.Second, func(trie.Result) {})
	}
	n.Chart(time.Second, func(node.Chart, error) {})
	n.Epochs.Audit(time.Second, func(trust.Audit, error) {})
	net.World.Run(100 * time.Millisecond)
}

func FuzzMessages(f *testing.F) {
	fuzzMessages(f, play, wire.Ping, wire.Best, wire.Explain, wire.Fetch, wire.News, wire.Spread, wire.Route, wire.Meet, wire.Visit,
		wire.Publish, wire.Latest, wire.Slice, wire.Ranked, wire.Pass, wire.Propose, wire.Vote, wire.Await)
}

// playWithClient has a client start in a ring of three, hear of all kinds of news, and be looked for.
func playWithClient(t testing.TB, meddle func(*market)) {
	net, err := simnet.Found(1, charter.DefaultSettings())
	require.NoError(t, err)
	m := &market{Net: net, t: t, founder: net.Peers[0]}
	net.Wrap = m.gang.Wrap
	n := m.founder.Node
	net.Join(new(n.Invite()))
	meddle(m)
	net.World.Run(50 * time.Millisecond)
	net.Join(new(n.Invite()))
	n.Submit(cycle(), 0, time.Second, func(node.Receipt, error) {})
	net.World.Run(300 * time.Millisecond)
	client := net.JoinWith(new(n.Invite()), simnet.Setup{Client: true})
	net.World.Run(100 * time.Millisecond)
	n.Amend(charter.Amendment{Trees: new(2)}, func(error) {})
	for _, size := range []int{10, 2000} {
		for _, p := range net.Live() {
			p.Node.Messenger.Broadcast(messaging.Broadcast{Data: make([]byte, size)}, time.Second, func(service.Outcome, error) {})
		}
	}
	net.World.Run(500 * time.Millisecond)
	n.Epochs.Top(epoch.Query{K: 9, Live: true}, time.Second, func(trust.Ranking) {})
	n.Find(trie.Query{Spec: trie.Spec{Name: attribute.Score}, Max: 1, K: 9}, time.Second, func(trie.Result) {})
	// The liar speaks as a client too.
	sign, err := lifesign.New(m.Peers[1].Key, m.network(), client.Host.Now(), client.Host.Addrs())
	require.NoError(t, err)
	m.gang.Of(m.Peers[1].ID).Call(m.founder.ID, m.founder.Host.Addrs(), wire.Follow, wire.Encode(&pb.Follow{First: true, Sign: sign, AfterEpoch: new(uint64(0))}), time.Second, wire.Ignore)
	net.World.Run(1500 * time.Millisecond)
}

func FuzzClientMessages(f *testing.F) {
	fuzzMessages(f, playWithClient, wire.DialBack, wire.DialBack, wire.Follow, wire.Heard, wire.Best, wire.Visit)
}

// fuzzMessages replaces one of the requests or replies of one peer, which must
// not make any other panic or hang. The seeds are its messages from the lowest method on, and it
// has to answer each of the given ones in the play.
func fuzzMessages(f *testing.F, play func(testing.TB, func(*market)), lowest uint8, methods ...uint8) {
	type kind struct {
		method uint8
		reply  bool
	}
	sent := map[kind]uint8{}
	play(f, func(m *market) {
		m.World.Observe = func(message sim.Message) {
			if k := (kind{message.Method, message.Reply}); message.From == m.Peers[1].ID && (!k.reply || len(message.Body) > 0) {
				if sent[k]++; sent[k]%8 == 1 && k.method >= lowest {
					f.Add(k.method, k.reply, sent[k], message.Body[count(k.reply):])
				}
			}
		}
	})
	for _, method := range methods {
		require.NotZero(f, sent[kind{method, true}], "the play should reach method %d", method)
	}
	f.Fuzz(func(t *testing.T, method uint8, reply bool, nth uint8, body []byte) {
		swap := func(m uint8, honest []byte) []byte {
			if m != method {
				return honest
			}
			if nth--; nth != 0 {
				return honest
			}
			return body
		}
		play(t, func(m *market) {
			if liar := m.gang.Of(m.Peers[1].ID); reply {
				liar.Reply = func(m uint8, _, honest []byte) []byte { return swap(m, honest) }
			} else {
				liar.Request = swap
			}
		})
	})
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
