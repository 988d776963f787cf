package main

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
)

const weight term = "<x:weight>"

// weights makes a graph, and gives its weights in hundredths, for plain integer arithmetic.
func weights(n int) (graph []triple, hundredths []int64) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range n {
		item, value := term(fmt.Sprintf("<x:item%d>", i)), 10*random.Int64N(41)-200
		hundredths = append(hundredths, value)
		graph = append(graph, triple{item, weight, typed(fmt.Sprint(value, "e-2"), "double")}, triple{item, "<x:self>", item})
	}
	return graph, hundredths
}

func loadedRing(t *testing.T, size int, graph []triple) ([]*peer.Peer, map[peer.ID]*shard) {
	t.Helper()
	peers, shards := testnet.New(t, size).Peers, map[peer.ID]*shard{}
	for _, p := range peers {
		s, err := serve(p)
		require.NoError(t, err)
		shards[p.ID()] = s
	}
	require.NoError(t, insert(t.Context(), peers[0], graph))
	return peers, shards
}

func TestEachTripleIsAtTheOwnersOfItsTermsAndNowhereElse(t *testing.T) {
	graph, _ := weights(100)
	peers, shards := loadedRing(t, 5, graph)
	ring, err := peers[0].Ring(t.Context())
	require.NoError(t, err)
	require.True(t, ring.Complete)
	for _, stored := range graph {
		for _, r := range roles {
			key := chordadapter.KeyOf(string(stored[r])).String()
			// Past the last member the ring wraps round to the first.
			owner := ring.Members[max(0, slices.IndexFunc(ring.Members, func(m peer.Member) bool { return m.Position >= key }))]
			for id, s := range shards {
				s[r].mu.RLock()
				held := s[r].held[stored]
				s[r].mu.RUnlock()
				require.Equal(t, id == owner.ID, held, "%v by %s", stored, r)
			}
		}
	}
}

func TestAggregatesMatchADirectComputationAfterARepeatedLoad(t *testing.T) {
	graph, hundredths := weights(200)
	peers, _ := loadedRing(t, 6, graph)
	require.NoError(t, insert(t.Context(), peers[1], graph))
	for filters, passes := range map[string]func(int64) bool{
		"< 0.3":        func(v int64) bool { return v < 30 },
		"<=.3":         func(v int64) bool { return v <= 30 },
		"= 3e-1":       func(v int64) bool { return v == 30 },
		"!= 0":         func(v int64) bool { return v != 0 },
		">= -1.1":      func(v int64) bool { return v >= -110 },
		"> -1.1,< 0.7": func(v int64) bool { return v > -110 && v < 70 },
	} {
		var count, sum int64
		for _, v := range hundredths {
			if passes(v) {
				count, sum = count+1, sum+v
			}
		}
		for _, asker := range peers {
			total, err := aggregate(t.Context(), asker, selection{weight, strings.Split(filters, ",")}, len(graph))
			require.NoError(t, err)
			require.EqualValues(t, len(hundredths), total.matching)
			require.Equal(t, count, total.passed, filters)
			require.Equal(t, big.NewRat(sum, 100).String(), total.sum.String(), filters)
			require.Equal(t, big.NewRat(sum, 100*count).String(), total.mean().String(), filters)
		}
	}
}

func TestAPopularTermTakesSeveralMessagesEachWay(t *testing.T) {
	var graph []triple
	long := quoted(strings.Repeat("<", maxLine-100))
	for i := range 5 {
		graph = append(graph, triple{term(fmt.Sprintf("<x:%d>", i)), "<x:text>", long})
	}
	peers, _ := loadedRing(t, 3, graph)
	for r, want := range [][]triple{subject: graph[:1], predicate: graph, object: graph} {
		matches, err := lookUp(t.Context(), peers[2], role(r), graph[0][r])
		require.NoError(t, err)
		require.True(t, slices.Equal(want, matches), "%d matches by %s", len(matches), role(r))
	}
}

type failingReducer struct{ tallier }

func (failingReducer) Local(context.Context, []byte) ([]byte, error) {
	return nil, errors.New("broken")
}

func TestPartialResultsAreMarked(t *testing.T) {
	graph, _ := weights(200)
	peers, _ := loadedRing(t, 3, graph)
	requirePartial := func(cause string) {
		t.Helper()
		var out, notes strings.Builder
		err := command{function: "count", term: weight}.printAggregate(t.Context(), peers[0], len(graph), &out, &notes)
		require.ErrorIs(t, err, errPartial)
		require.ErrorContains(t, err, cause)
		require.Regexp(t, `^\d+ \(partial\)\n$`, out.String())
	}
	require.NoError(t, peers[1].Register(reducerName, failingReducer{}))
	requirePartial("broken")

	require.NoError(t, errors.Join(peers[1].Close(), peers[2].Close(), peers[0].Wait(t.Context())))
	requirePartial("400 were loaded")

	invite, err := peers[0].Invite(t.Context())
	require.NoError(t, err)
	stranger, err := peer.New(t.Context(), peer.Join(invite))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, stranger.Abort()) })
	require.NoError(t, peers[0].Wait(t.Context()))
	requirePartial("1 of the peers")
	require.ErrorIs(t, insert(t.Context(), peers[0], graph), peer.ErrNotFound)
}

func TestMalformedMessagesAndRepliesAreRefused(t *testing.T) {
	peers, _ := loadedRing(t, 1, nil)
	p := peers[0]
	_, err := p.Route(t.Context(), "<x:s>", storeTopic(subject), []byte(plain+"\nbad"))
	require.ErrorContains(t, err, "message:2")
	// That offset 1 is out of range also shows that the batch's good line was not kept.
	for _, offset := range []int{-1, 1} {
		_, err = fetchPage(t.Context(), p, subject, "<x:s>", offset)
		require.ErrorContains(t, err, "outside")
	}
	_, err = aggregate(t.Context(), p, selection{weight, []string{"> 1e999999"}}, 0)
	require.ErrorContains(t, err, "malformed selection")

	for reply, want := range map[string]string{plain: "twice", "<x:other> <x:p> <x:o> .": "does not match", "\x1b[2J": "message:1"} {
		require.NoError(t, p.Handle(lookUpTopic(subject), func(context.Context, peer.Message) ([]byte, error) { return []byte(reply), nil }))
		_, err = lookUp(t.Context(), p, subject, "<x:s>")
		require.ErrorContains(t, err, want)
	}
}
