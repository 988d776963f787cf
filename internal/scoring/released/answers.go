package released

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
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
