package pagoda

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
)

// cacheSize bounds the caches of recent events: forwarding records, answers to swaps and crashes.
const cacheSize = 256

func newCache[K comparable, V any](size int) *simplelru.LRU[K, V] {
	cache, _ := simplelru.NewLRU[K, V](size, nil) // fails only for a size below 1
	return cache
}

// retryDelay starts at two round trips, and doubles up to ten times or to twice the ring's patience.
func retryDelay(env loop.Env, ring *chordadapter.Ring, retries int) time.Duration {
	first := max(2*ring.RoundTrip(), 4*time.Millisecond)
	limit := max(2*ring.Patience(), first)
	return loop.Jitter(loop.Backoff(first, limit, min(retries, 10)), env.Random())
}

// decodeMember gives nil for a vacant vertex, and for bytes that are not a member.
func decodeMember(ring *chordadapter.Ring, encoded []byte) *chordadapter.Member {
	m, err := ring.DecodeMember(encoded)
	if err != nil {
		return nil
	}
	return &m
}

func encodeMember(m *chordadapter.Member) []byte {
	if m == nil {
		return nil
	}
	return m.Encode()
}

// is reports whether m is the peer with that ID. A nil m is no peer.
func is(m *chordadapter.Member, id peer.ID) bool { return m != nil && m.ID == id }

func anyOf[T any](env loop.Env, choices []T) T { return choices[env.Random()%uint64(len(choices))] }
