package hostenv_test

import (
	"bytes"
	"context"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/hostenv"
	"github.com/powerring/powerring/ranking"
)

func newHost(t *testing.T) host.Host {
	t.Helper()
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.Transport(tcp.NewTCPTransport), libp2p.DisableRelay())
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.Close()) })
	return h
}

func newEnv(t *testing.T, h host.Host, config hostenv.Config) *hostenv.Env {
	t.Helper()
	env, err := hostenv.New(h, config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, env.Close()) })
	return env
}

// managed offers the subjects that a peer manages, of a list in falling order of score.
type managed struct{ ring *chordadapter.Ring }

var everyone = []ranking.Candidate{{Subject: "carol", Score: 90}, {Subject: "alice", Score: 70}, {Subject: "bob", Score: 40}}

func (m managed) Best(_ uint64, _ *ranking.Candidate, k int) (best []ranking.Candidate, _ chordadapter.Keys) {
	for _, c := range everyone {
		if len(best) < k && m.ring.Managed().Contains(chordadapter.KeyOf(c.Subject)) {
			best = append(best, c)
		}
	}
	return best, m.ring.Managed()
}

func TestARingOfHostsRanksAfterOneHasStopped(t *testing.T) {
	var envs []*hostenv.Env
	var ranker *ranking.Ranker
	var seeds []chordadapter.Contact
	for range 5 {
		h := newHost(t)
		env := newEnv(t, h, hostenv.Config{})
		_, err := hostenv.Await(t.Context(), env, func(done func(bool, error)) {
			ring, err := chordadapter.New(env, chordadapter.Config{Replicas: 3, Discover: env.Discover})
			if err != nil {
				done(false, err)
				return
			}
			ranker = ranking.New(dat.New(env, ring), "top", managed{ring}, ranking.TreeKeys(3))
			ring.Start(seeds, time.Minute, func(err error) { done(true, err) })
		})
		require.NoError(t, err)
		envs = append(envs, env)
		seeds = append(seeds, hostenv.ContactOf(*host.InfoFromHost(h)))
	}
	require.NoError(t, envs[0].Close())
	var answer ranking.Answer
	require.Eventually(t, func() bool {
		answer, _ = hostenv.Await(t.Context(), envs[4], func(done func(ranking.Answer, error)) {
			ranker.Top(ranking.Query{K: 2}, time.Second, func(a ranking.Answer) { done(a, nil) })
		})
		return answer.Complete
	}, time.Minute, 10*time.Millisecond)
	require.Equal(t, everyone[:2], answer.Best)
}

func TestOnlyPeersWithTheSecretAreAnswered(t *testing.T) {
	config := hostenv.Config{Secret: [32]byte{1}}
	server := newEnv(t, newHost(t), config)
	require.NoError(t, server.Do(t.Context(), func() {
		server.Handle(200, func(_ peer.ID, body []byte, reply func([]byte)) {
			server.Work(func() { body = bytes.ToUpper(body) }, func() { reply(body) })
		})
	}))
	call := func(config hostenv.Config) ([]byte, error) {
		client := newEnv(t, newHost(t), config)
		return hostenv.Await(t.Context(), client, func(done func([]byte, error)) {
			client.Call(server.Self(), server.Addrs(), 200, []byte("hello"), time.Minute, done)
		})
	}
	reply, err := call(config)
	require.NoError(t, err)
	require.Equal(t, "HELLO", string(reply))
	_, err = call(hostenv.Config{})
	require.ErrorIs(t, err, hostenv.ErrWrongSecret)
}

func TestAHostCarriesOneLoopAtATime(t *testing.T) {
	_, err := hostenv.New(nil, hostenv.Config{})
	require.ErrorContains(t, err, "nil")
	h := newHost(t)
	first := newEnv(t, h, hostenv.Config{})
	_, err = hostenv.New(h, hostenv.Config{})
	require.ErrorContains(t, err, "already carries")

	require.NoError(t, first.Close())
	require.ErrorIs(t, first.Do(t.Context(), func() { t.Error("it ran") }), hostenv.ErrClosed)
	newEnv(t, h, hostenv.Config{})
	require.NoError(t, first.Close())
	_, err = hostenv.New(h, hostenv.Config{})
	require.ErrorContains(t, err, "already carries", "closing the first again must leave the second alone")
}

func TestAwaitEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := hostenv.Await(ctx, newEnv(t, newHost(t), hostenv.Config{}), func(func(int, error)) { cancel() })
	require.ErrorIs(t, err, context.Canceled)
}
