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
	env     loop.Env
	deliver func(gateway peer.ID, encoded []byte)
	had     *simplelru.LRU[hash, struct{}]
	queues  map[peer.ID]*fetchQueue
}

type fetchQueue struct {
	from   chordadapter.Contact
	hashes []hash
	// fetching is set while the first is being fetched.
	fetching bool
}

func newBroadcasts(env loop.Env, deliver func(peer.ID, []byte)) *broadcasts {
	had, _ := simplelru.NewLRU[hash, struct{}](2*gateway.MaxBroadcasts, nil) // fails only for a size below 1
	return &broadcasts{env: env, deliver: deliver, had: had, queues: map[peer.ID]*fetchQueue{}}
}

func (b *broadcasts) take(from chordadapter.Contact, all []*pb.Heard) {
	for _, heard := range all {
		if len(heard.Hash) != sha256.Size {
			b.deliverOnce(from.ID, heard.Spread)
			continue
		}
		if b.queues[from.ID] == nil {
			b.queues[from.ID] = &fetchQueue{from: from}
		}
		if q := b.queues[from.ID]; len(q.hashes) < gateway.MaxBroadcasts {
			q.hashes = append(q.hashes, hash(heard.Hash))
		}
	}
	b.advance()
}

func (b *broadcasts) deliverOnce(from peer.ID, encoded []byte) {
	if sum := sha256.Sum256(encoded); !b.had.Contains(sum) {
		b.had.Add(sum, struct{}{})
		b.deliver(from, encoded)
	}
}

func (b *broadcasts) advance() {
	for _, id := range slices.Sorted(maps.Keys(b.queues)) {
		q := b.queues[id]
		if q.fetching {
			continue
		}
		q.hashes = slices.DeleteFunc(q.hashes, b.had.Contains)
		if len(q.hashes) == 0 {
			delete(b.queues, id)
		} else if !b.fetching(q.hashes[0]) {
			b.fetch(q)
		}
	}
}

func (b *broadcasts) fetching(sum hash) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(b.queues)), func(q *fetchQueue) bool { return q.fetching && q.hashes[0] == sum })
}

// fetch gives up the whole queue of a gateway that fails. The others have named the same broadcasts.
func (b *broadcasts) fetch(q *fetchQueue) {
	q.fetching = true
	b.env.Call(q.from.ID, q.from.Addrs, wire.Heard, wire.Encode(&pb.Heard{Hash: q.hashes[0][:]}), fetchTimeout, wire.Reply(func(reply *pb.Heard, err error) {
		q.fetching = false
		switch {
		case wire.Refused(err):
			q.hashes = q.hashes[1:]
		case err != nil || sha256.Sum256(reply.Spread) != q.hashes[0]:
			q.hashes = nil
		default:
			b.deliverOnce(q.from.ID, reply.Spread)
		}
		b.advance()
	}))
}
