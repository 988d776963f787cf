package follower

import (
	"crypto/sha256"
	"maps"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/node/gateway"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// fetchTimeout has room for the largest broadcast at 256 kbit/s.
const fetchTimeout = 15 * time.Second

type hash = [sha256.Size]byte

// broadcasts takes each broadcast from the first gateway that delivers it. Each gateway has a queue of
// its own for the long ones, so one that names false hashes holds up only itself.
type broadcasts struct {
	env      loop.Env
	deliver  func(gateway peer.ID, encoded []byte) (authentic bool)
	had      *simplelru.LRU[hash, struct{}]
	queues   map[peer.ID]*fetchQueue
	fetching map[hash]bool
}

type fetchQueue struct {
	from     chordadapter.Contact
	hashes   []hash
	fetching bool
}

func newBroadcasts(env loop.Env, deliver func(peer.ID, []byte) bool) *broadcasts {
	had, _ := simplelru.NewLRU[hash, struct{}](2*gateway.MaxBroadcasts, nil) // fails only for a size below 1
	return &broadcasts{env: env, deliver: deliver, had: had, queues: map[peer.ID]*fetchQueue{}, fetching: map[hash]bool{}}
}

// take stops at a forged one, and then reports false.
func (b *broadcasts) take(from chordadapter.Contact, all []*pb.Heard) (authentic bool) {
	defer b.advance()
	for _, heard := range all {
		if len(heard.Hash) != sha256.Size {
			if !b.deliverOnce(from.ID, heard.Spread) {
				return false
			}
			continue
		}
		if b.queues[from.ID] == nil {
			b.queues[from.ID] = &fetchQueue{from: from}
		}
		if q := b.queues[from.ID]; len(q.hashes) < gateway.MaxBroadcasts {
			q.hashes = append(q.hashes, hash(heard.Hash))
		}
	}
	return true
}

func (b *broadcasts) deliverOnce(from peer.ID, encoded []byte) (authentic bool) {
	sum := sha256.Sum256(encoded)
	if !b.had.Contains(sum) && !b.deliver(from, encoded) {
		return false
	}
	b.had.Add(sum, struct{}{})
	return true
}

// advance has each idle queue fetch the first that no other is fetching.
func (b *broadcasts) advance() {
	for _, id := range slices.Sorted(maps.Keys(b.queues)) {
		q := b.queues[id]
		q.hashes = slices.DeleteFunc(q.hashes, b.had.Contains)
		switch i := slices.IndexFunc(q.hashes, func(sum hash) bool { return !b.fetching[sum] }); {
		case q.fetching:
		case len(q.hashes) == 0:
			delete(b.queues, id)
		case i >= 0:
			b.fetch(q, q.hashes[i])
		}
	}
}

// fetch gives up the whole queue of a gateway that fails. The others have named the same broadcasts.
func (b *broadcasts) fetch(q *fetchQueue, sum hash) {
	q.fetching = true
	b.fetching[sum] = true
	b.env.Call(q.from.ID, q.from.Addrs, wire.Heard, wire.Encode(&pb.Heard{Hash: sum[:]}), fetchTimeout, wire.Reply(func(reply *pb.Heard, err error) {
		q.fetching = false
		delete(b.fetching, sum)
		if wire.Refused(err) {
			q.hashes = slices.DeleteFunc(q.hashes, func(other hash) bool { return other == sum })
		} else if err != nil || sha256.Sum256(reply.Spread) != sum || !b.deliverOnce(q.from.ID, reply.Spread) {
			q.hashes = nil
		}
		b.advance()
	}))
}
