// Package explain says which raters make up a subject's score. No checkpoint covers that, so a
// majority of the scorers must give the same answer, or else the asker computes it from the records.
package explain

import (
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/audit"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	// maxSearches bounds the searches of a scorer's records that run at once.
	maxSearches = 16
	askTimeout  = 10 * time.Second
)

// Explainer asks for explanations, and at a scorer gives them.
type Explainer struct {
	// Released, if set, gives this peer's part of an epoch of the first release, whose peers ask every range's managers.
	Released func(id uint64) Part

	env     loop.Env
	ring    *chordadapter.Ring
	scorers *committee.Finder
	results *results.Store
	auditor *audit.Auditor
	// records gives the input with an ID, if this peer has it.
	records  func(id uint64) replica.Holding
	searches int
}

// New attaches an explainer to a ring.
func New(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder, store *results.Store, auditor *audit.Auditor, records func(uint64) replica.Holding) *Explainer {
	x := &Explainer{env: env, ring: ring, scorers: scorers, results: store, auditor: auditor, records: records}
	wire.Handle(env, wire.Explain, x.handle)
	return x
}

// Figures are an epoch's results, by name.
type Figures interface {
	Find(name string) (checkpoint.Leaf, bool)
}

// Part is what a peer has of an epoch. It explains the raters with the keys that the input holds.
type Part struct {
	Input   replica.Holding
	Charter *charter.Charter
	Figures Figures
}

// partOf gives all of a checkpoint's epoch, or nothing.
func (x *Explainer) partOf(id uint64) Part {
	e, table, c := x.results.Epoch(id), x.results.Table(id), x.results.Charter(id)
	switch {
	case (e == nil || e.Signed == nil) && x.Released != nil:
		return x.Released(id)
	case e == nil || c == nil || !table.Covered().Whole():
		return Part{}
	}
	return Part{x.records(checkpoint.IDOf(e.Input)), c, table}
}

func (x *Explainer) handle(_ peer.ID, query *pb.ExplainQuery, respond wire.Responder) {
	if x.searches >= maxSearches {
		respond.Refuse(wire.ErrBusy)
		return
	}
	part := x.partOf(query.Table)
	keys := part.Input.Held
	if len(query.Keys) > 0 {
		keys = keys.Intersect(chordadapter.KeysFrom(query.Keys))
	}
	if keys.Empty() {
		respond.Send(nil)
		return
	}
	var reply *pb.Influences
	x.searches++
	x.env.Work(loop.Size{Items: part.Input.Records.Len()}, func() { reply = influencesOn(query.Subject, part, keys) }, func() {
		x.searches--
		reply.Covered = keys.Bounds()
		respond.Send(reply)
	})
}

// Explain gives the reasons for a subject's figures in an epoch. If they are not
// to be had, the explanation lists no rater and complete is false.
func (x *Explainer) Explain(e *checkpoint.Epoch, leaf checkpoint.Leaf, timeout time.Duration, done func(_ *trust.Explanation, complete bool)) {
	deadline := loop.NewDeadline(x.env, timeout)
	var once loop.Once
	finish := func(all *pb.Influences) {
		once.Do(func() { done(explanation(leaf.Result, all, e.Total), all != nil) })
	}
	once.SetTimer(x.env, timeout, func() { finish(nil) })
	x.askScorers(e, leaf.Subject, min(timeout/2, askTimeout), func(agreed *pb.Influences) {
		if agreed != nil {
			finish(agreed)
			return
		}
		x.auditor.Recompute(deadline.Left(), func(r audit.Recomputed, err error) {
			if err != nil || r.Outcome.Digest != e.Digest {
				finish(nil)
				return
			}
			var all *pb.Influences
			whole := Part{replica.Holding{Records: r.Records}, r.Charter, r.Table}
			x.env.Work(loop.Size{Items: r.Records.Len()}, func() { all = influencesOn(leaf.Subject, whole, chordadapter.AllKeys()) }, func() { finish(all) })
		})
	})
}

// askScorers gives nil if no majority agrees.
func (x *Explainer) askScorers(e *checkpoint.Epoch, subject string, timeout time.Duration, done func(*pb.Influences)) {
	if e.Signed == nil {
		done(nil)
		return
	}
	x.scorers.Get(func(scorers committee.Committee) {
		var once loop.Once
		var replies []*pb.Influences
		members := scorers.Members()
		all := loop.Join(len(members), func(error) { once.Do(func() { done(nil) }) })
		for _, m := range members {
			x.ring.Call(m, wire.Explain, wire.Encode(&pb.ExplainQuery{Table: e.ID, Subject: subject}), timeout, wire.Reply(func(reply *pb.Influences, _ error) {
				defer all(nil)
				if len(reply.GetCovered()) == 0 || slices.ContainsFunc(reply.Largest, func(i *pb.Influence) bool { return math.IsNaN(i.Rating - i.Rating) }) {
					return
				}
				replies = append(replies, reply)
				same := slices.DeleteFunc(slices.Clone(replies), func(other *pb.Influences) bool { return !proto.Equal(other, reply) })
				if len(same) >= scorers.Quorum() {
					once.Do(func() { done(reply) })
				}
			}))
		}
	})
}
