package lifesign

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	// MaxOffered signs fit one reply, within maxOfferedBytes. That is more than a manager has in a ring whose members are all full.
	MaxOffered      = 4096
	maxOfferedBytes = 3 << 20
	// A manager keeps so many signs from one gateway, and so many in all.
	maxPerGateway = 4096
	maxPosted     = 1 << 15
	// changeDelay lets many comings and goings cause one reaction.
	changeDelay = 100 * time.Millisecond
)

// Board has the signs of life that a manager has been given. A client is on it for as long as any one
// gateway stands behind it, so no gateway can strike off another's client.
type Board struct {
	// OnChange runs soon after a client has come or gone.
	OnChange func()

	env      loop.Env
	network  trust.NetworkID
	isBanned func(peer.ID) bool
	posted   map[peer.ID]map[peer.ID]post // by gateway, then by client
	count    int
	changed  *loop.Alarm
	sweep    *loop.Alarm
}

type post struct {
	Sign
	expiry loop.Deadline
}

// NewBoard takes signs from gateways.
func NewBoard(env loop.Env, network trust.NetworkID, isBanned func(peer.ID) bool) *Board {
	b := &Board{OnChange: func() {}, env: env, network: network, isBanned: isBanned, posted: map[peer.ID]map[peer.ID]post{}}
	b.changed = loop.NewAlarm(env, func() { b.OnChange() })
	b.sweep = loop.NewAlarm(env, b.expire)
	wire.Handle(env, wire.LifeSigns, b.handle)
	return b
}

// Live lists each client's latest sign, by ID.
func (b *Board) Live() []Sign {
	var signs []Sign
	for _, posts := range b.posted {
		for _, p := range posts {
			if !p.expiry.Passed() && !b.isBanned(p.ID) {
				signs = append(signs, p.Sign)
			}
		}
	}
	slices.SortFunc(signs, func(x, y Sign) int {
		if x.ID != y.ID {
			return cmp.Compare(x.ID, y.ID)
		}
		return cmp.Or(y.Time.Compare(x.Time), slices.Compare(x.Encoded, y.Encoded))
	})
	return slices.CompactFunc(signs, func(x, y Sign) bool { return x.ID == y.ID })
}

// Fit cuts a list of signs to what one reply can hold.
func Fit(signs [][]byte) [][]byte {
	room := maxOfferedBytes
	for i, sign := range signs {
		room -= len(sign)
		if room < 0 || i == MaxOffered {
			return signs[:i]
		}
	}
	return signs
}

// Verify gives, later, one sign for each client that has a valid one among some and is not banned.
func (b *Board) Verify(encoded [][]byte, done func([]Sign)) {
	var signs []Sign
	now := b.env.Now()
	b.env.Work(loop.Size{Signatures: len(encoded)}, func() {
		seen := map[peer.ID]bool{}
		for _, data := range encoded {
			if claim, _ := Claim(data); seen[claim.ID] {
				continue
			}
			if s, err := Parse(data, b.network, now); err == nil {
				seen[s.ID] = true
				signs = append(signs, s)
			}
		}
	}, func() { done(slices.DeleteFunc(signs, func(s Sign) bool { return b.isBanned(s.ID) })) })
}

// handle verifies on the loop, where the guard charges the sender for the time.
func (b *Board) handle(gateway peer.ID, batch *pb.LifeSigns, respond wire.Responder) {
	respond.Send(nil)
	for _, id := range batch.Gone {
		b.remove(gateway, peer.ID(id))
	}
	for _, data := range batch.Signs[:min(len(batch.Signs), batchSigns)] {
		if s, err := Parse(data, b.network, b.env.Now()); err == nil {
			b.add(gateway, s)
		}
	}
}

func (b *Board) add(gateway peer.ID, s Sign) {
	posts := b.posted[gateway]
	if _, renewed := posts[s.ID]; !renewed {
		if len(posts) >= maxPerGateway || b.count >= maxPosted {
			return
		}
		b.count++
		b.changed.Within(changeDelay)
	}
	if posts == nil {
		posts = map[peer.ID]post{}
		b.posted[gateway] = posts
	}
	posts[s.ID] = post{s, loop.NewDeadline(b.env, Lifetime)}
	b.sweep.Within(Lifetime / 4)
}

func (b *Board) remove(gateway, client peer.ID) {
	if _, known := b.posted[gateway][client]; !known {
		return
	}
	delete(b.posted[gateway], client)
	b.count--
	b.changed.Within(changeDelay)
}

func (b *Board) expire() {
	for gateway, posts := range b.posted {
		for client, p := range posts {
			if p.expiry.Passed() {
				b.remove(gateway, client)
			}
		}
	}
	maps.DeleteFunc(b.posted, func(_ peer.ID, posts map[peer.ID]post) bool { return len(posts) == 0 })
	if len(b.posted) > 0 {
		b.sweep.Within(Lifetime / 4)
	}
}
