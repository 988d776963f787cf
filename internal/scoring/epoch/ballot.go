package epoch

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	ballotsAtOnce = 64
	// maxSplits bounds how often a range is divided among managers that each have part of it.
	maxSplits = 3
)

// answer is a manager's reply about the keys that it says it covers.
type answer[T any] interface {
	wire.Message[T]
	GetCovered() []uint64
}

// canvass puts one question to the managers of many keys, range by range, and
// keeps the answers on which they agree.
type canvass[T any, P answer[T]] struct {
	*Engine
	method   uint8
	question func(chordadapter.Keys) proto.Message
	deadline loop.Deadline

	agreed  []P
	covered chordadapter.Keys
}

// run reports whether every key has had its answer.
func (c *canvass[T, P]) run(keys chordadapter.Keys, done func(agreed []P, complete bool)) {
	c.ring.Locate(keys, c.deadline.Left(), func(ranges []chordadapter.Location) {
		loop.Each(ranges, ballotsAtOnce, func(at chordadapter.Location, next func()) { c.hold(at, maxSplits, next) }, func() {
			done(c.agreed, c.covered.Covers(keys))
		})
	})
}

// ballot is the vote of one range's managers. The answer that most of those who
// reply give wins, so a lone one suffices and a tie decides nothing.
type ballot[T any, P answer[T]] struct {
	*canvass[T, P]
	at      chordadapter.Location
	splits  int
	refuted map[peer.ID]bool
	voters  int
	pending int
	votes   []vote[P]
	part    chordadapter.Keys // that some manager has, if it has not the whole range
	winner  P
	once    loop.Once
	done    func()
}

type vote[P any] struct {
	voter  peer.ID
	answer P
}

func (c *canvass[T, P]) hold(at chordadapter.Location, splits int, done func()) {
	b := &ballot[T, P]{canvass: c, at: at, splits: splits, refuted: c.served.refuted, done: done}
	voters := slices.DeleteFunc(slices.Clone(at.Managers), func(m chordadapter.Member) bool { return b.refuted[m.ID] })
	if b.voters, b.pending = len(voters), len(voters); len(voters) == 0 {
		c.env.After(0, done)
	}
	body := wire.Encode(c.question(at.Keys))
	for _, m := range voters {
		c.ring.Call(m, c.method, body, c.deadline.Left(), wire.Reply(func(reply P, err error) {
			if b.pending--; err == nil {
				b.take(m.ID, reply)
			}
			b.count()
		}))
	}
}

func (b *ballot[T, P]) take(voter peer.ID, reply P) {
	if covered := chordadapter.KeysFrom(reply.GetCovered()).Intersect(b.at.Keys); covered.Equal(b.at.Keys) {
		b.votes = append(b.votes, vote[P]{voter, reply})
	} else if b.part.Empty() {
		b.part = covered
	}
}

func (b *ballot[T, P]) count() {
	electorate := b.voters
	if b.pending == 0 {
		b.votes = slices.DeleteFunc(b.votes, func(v vote[P]) bool { return b.refuted[v.voter] }) // meanwhile, in another ballot
		electorate = len(b.votes)
	}
	for i := 0; b.winner == nil && i < len(b.votes); i++ {
		if 2*b.support(b.votes[i].answer) > electorate {
			b.winner = b.votes[i].answer
			b.agreed, b.covered = append(b.agreed, b.winner), b.covered.Union(b.at.Keys)
		}
	}
	for _, v := range b.votes {
		if b.winner != nil && !b.refuted[v.voter] && !proto.Equal(v.answer, b.winner) {
			b.refuted[v.voter] = true
			b.refused.Count(refusal.Entries, v.voter)
		}
	}
	if b.winner != nil || b.pending == 0 {
		b.once.Do(func() { b.finish(b.done) })
	}
}

func (b *ballot[T, P]) support(answer P) (votes int) {
	for _, v := range b.votes {
		if v.answer == answer || proto.Equal(v.answer, answer) {
			votes++
		}
	}
	return votes
}

// finish divides a range that no manager has whole, as after the loss of its neighbour's.
func (b *ballot[T, P]) finish(done func()) {
	if len(b.votes) > 0 || b.part.Empty() || b.splits == 0 {
		done()
		return
	}
	both := loop.Join(2, func(error) { done() })
	for _, keys := range []chordadapter.Keys{b.part, b.at.Keys.Minus(b.part)} {
		b.hold(chordadapter.Location{Keys: keys, Managers: b.at.Managers}, b.splits-1, func() { both(nil) })
	}
}
