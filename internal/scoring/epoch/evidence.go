package epoch

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// maxTestimony keeps the contributions of one reply inside a frame.
const maxTestimony = 130_000

// evidence is how a table came about at this peer. It lets an audit tell a peer
// that has miscomputed from one that was sent false figures.
type evidence struct {
	table  uint64
	owners []*pb.Owner
	// received are the contributions to the keys that this peer computed.
	keys     chordadapter.Keys
	received []receipt
	seededBy *pb.Step
}

type receipt struct {
	edge   edgeID
	key    chordadapter.Key
	amount uint64
}

func (v *evidence) keep(proven *share) {
	v.keys, v.seededBy, v.received = proven.keys, proven.seededBy, make([]receipt, len(proven.incoming))
	for i := range proven.incoming {
		c := proven.contributionAt(i)
		v.received[i] = receipt{c.edge, c.key, c.amount}
	}
}

// owners lists who owns the managed keys now.
func (e *Engine) owners() (owners []*pb.Owner) {
	self := e.ring.Self()
	chain := slices.Concat([]chordadapter.Member{self}, e.ring.Predecessors(), []chordadapter.Member{self})
	for i, m := range chain[:len(chain)-1] {
		keys := chordadapter.Arc(chain[i+1].Position, m.Position).Intersect(e.ring.Managed())
		owners = append(owners, &pb.Owner{Id: []byte(m.ID), Keys: keys.Bounds()})
	}
	return owners
}

func (e *Engine) handleInquiry(_ peer.ID, inquiry *pb.Inquiry, respond wire.Responder) {
	testimony := &pb.Testimony{}
	if a := e.lease(func(a *archive) bool { return a.summary.Table == inquiry.Table || a.summary.Election == inquiry.Table }); a != nil {
		for _, v := range a.evidence {
			if v != nil && v.table == inquiry.Table {
				testimony = v.testify(chordadapter.KeysFrom(inquiry.Keys).Intersect(v.keys))
			}
		}
	}
	respond.Send(testimony)
}

func (v *evidence) testify(keys chordadapter.Keys) *pb.Testimony {
	flow := &pb.Flow{}
	for i := 0; !keys.Empty() && i < len(v.received); i++ {
		if r := v.received[i]; keys.Contains(r.key) {
			flow.Keys, flow.Edges, flow.Values = append(flow.Keys, uint64(r.key)), append(flow.Edges, uint64(r.edge)), append(flow.Values, r.amount)
		}
	}
	if keys.Empty() || len(flow.Keys) > maxTestimony {
		return &pb.Testimony{Owners: v.owners}
	}
	return &pb.Testimony{Owners: v.owners, Covered: keys.Bounds(), Received: flow, SeededBy: v.seededBy}
}
