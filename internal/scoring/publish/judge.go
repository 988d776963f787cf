package publish

import (
	"bytes"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// judge reports whether a checkpoint has a majority of the scorers behind it. It may call done at once.
func (p *Publisher) judge(from peer.ID, e *checkpoint.Epoch, done func(passed bool)) {
	// This comes before the limit, which a cheat can have honest relays use up.
	if signed := p.scorers.Known().Majority(e.Signed.Signers); signed || p.scorers.Named() {
		p.scorers.Get(func(committee.Committee) {}) // which renews an old view
		done(signed)
		return
	}
	if p.judging[from] >= maxJudging/2 || len(p.judging) >= maxJudging && p.judging[from] == 0 {
		done(false)
		return
	}
	p.judging[from]++
	finish := func(passed bool) {
		p.judging[from]--
		if p.judging[from] == 0 {
			delete(p.judging, from)
		}
		done(passed)
	}
	p.scorers.Get(func(known committee.Committee) {
		if known.Majority(e.Signed.Signers) {
			finish(true)
			return
		}
		p.scorers.Refresh(func(fresh committee.Committee) { p.askWitnesses(e, fresh, finish) })
	})
}

// askWitnesses is for a checkpoint whose signers may have lost their seats since. A present scorer
// that serves it counts as if it had signed it.
func (p *Publisher) askWitnesses(e *checkpoint.Epoch, scorers committee.Committee, done func(passed bool)) {
	backers := slices.Clone(e.Signed.Signers)
	if scorers.Majority(backers) {
		done(true)
		return
	}
	var once loop.Once
	witnesses := slices.DeleteFunc(scorers.Others(p.env.Self()), func(m chordadapter.Member) bool { return slices.Contains(backers, m.ID) })
	asked := loop.Join(len(witnesses), func(error) { once.Do(func() { done(false) }) })
	for _, m := range witnesses {
		p.ring.Call(m, wire.Latest, wire.Encode(&pb.Latest{Epoch: e.Epoch}), gossipTimeout, wire.Reply(func(reply *pb.Latest, _ error) {
			if vouches(reply, e) {
				backers = append(backers, m.ID)
			}
			if scorers.Majority(backers) {
				once.Do(func() { done(true) })
			}
			asked(nil)
		}))
	}
}

// vouches reports whether a reply has the same checkpoint. The ID is not enough: it is so short
// that a proposer could find a true checkpoint and a false one that share it.
func vouches(reply *pb.Latest, e *checkpoint.Epoch) bool {
	return bytes.Equal(reply.GetBulletin().GetCheckpoint().GetBody(), e.Signed.Message().Body)
}

// plausible reports whether a checkpoint is worth passing on before it has been judged.
// Otherwise each level of a broadcast could wait for lookups of its own.
func (p *Publisher) plausible(e *checkpoint.Epoch) bool {
	known := p.scorers.Known()
	return len(known) == 0 || slices.ContainsFunc(e.Signed.Signers, known.Has)
}
