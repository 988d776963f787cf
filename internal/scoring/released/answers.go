package released

import (
	"cmp"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

// How an upgraded peer answers the first release's questions about its epoch.

func (k *Keeper) tableOf(id uint64) table {
	if id != k.summary.Table {
		return table{}
	}
	return k.table
}

func (k *Keeper) handleTable(_ peer.ID, query *pb.TableQuery, respond wire.Responder) {
	respond.Send(k.tableOf(query.Table).page(chordadapter.KeysFrom(query.Keys), pageRows))
}

// Confirm answers a peer that checks a tree's nominees with their managers.
func (k *Keeper) Confirm(query *pb.BestQuery) *pb.TablePage {
	t := k.tableOf(query.Table)
	keys := chordadapter.KeysFrom(query.Keys).Intersect(t.held)
	reply := &pb.TablePage{Covered: keys.Bounds()}
	for _, r := range t.best(keys, int(query.K), func(r arith.Result) bool {
		return (query.After == nil || arith.Compare(r, resultOf(query.After)) > 0) && (query.Last == nil || arith.Compare(r, resultOf(query.Last)) <= 0)
	}) {
		r.input = arith.Sum{}
		reply.Rows = append(reply.Rows, r.message())
	}
	return reply
}

// Best implements ranking.Source.
func (k *Keeper) Best(id uint64, after *ranking.Candidate, n int) (best []ranking.Candidate, covered chordadapter.Keys) {
	t := k.tableOf(id)
	for _, r := range t.best(t.held, n, func(r arith.Result) bool {
		return after == nil || r.Score() < after.Score || r.Score() == after.Score && r.Subject > after.Subject
	}) {
		detail := wire.Encode(&pb.Result{Value: r.Value, Praise: r.Praise, Distrust: r.Distrust})
		best = append(best, ranking.Candidate{Subject: r.Subject, Score: r.Score(), Detail: detail})
	}
	return best, t.held
}

// compareIDs orders epochs. A missing ID is epoch 0, before any other.
func compareIDs(a, b *pb.EpochID) int {
	return cmp.Or(cmp.Compare(a.GetNumber(), b.GetNumber()), cmp.Compare(a.GetNonce(), b.GetNonce()))
}

func (k *Keeper) newerThan(id *pb.EpochID, table uint64) int {
	return cmp.Or(compareIDs(k.summary.Id, id), cmp.Compare(k.summary.Table, table))
}

func (k *Keeper) handleGossip(_ peer.ID, request *pb.Gossip, respond wire.Responder) {
	reply := &pb.GossipReply{}
	if k.newerThan(request.Served, request.Table) > 0 {
		reply.Newer = k.summary
	}
	respond.Send(reply)
}

// Gossip takes a later epoch on the word of both neighbours. The ring can have made one while this peer was being upgraded.
func (k *Keeper) Gossip(done func()) {
	if len(k.ring.Successors()) == 0 {
		k.env.After(0, done)
		return
	}
	neighbours := []chordadapter.Member{k.ring.Successors()[0], k.ring.Predecessor()}
	newer := make([]*pb.Summary, len(neighbours))
	both := loop.Join(len(neighbours), func(error) {
		if s := newer[0]; s.GetId().GetNumber() > 0 && proto.Equal(s, newer[1]) && k.newerThan(s.Id, s.Table) < 0 {
			k.take(s)
			k.save()
			k.backfill.Wake()
			k.OnEpoch(k.epoch)
		}
		done()
	})
	request := wire.Encode(&pb.Gossip{Served: k.summary.Id, Table: k.summary.Table})
	for i, m := range neighbours {
		k.ring.Call(m, wire.Gossip, request, gossipPeriod, wire.Reply(func(reply *pb.GossipReply, _ error) {
			newer[i] = reply.GetNewer()
			both(nil)
		}))
	}
}
