package cheat

import (
	"slices"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// Lie changes the entries that pass through a peer.
type Lie func([]*pb.Result) []*pb.Result

const huge = 1 << 60

// Drop passes on nothing.
func Drop([]*pb.Result) []*pb.Result { return nil }

// Invent puts the names first.
func Invent(names ...string) Lie {
	return func(results []*pb.Result) (invented []*pb.Result) {
		for _, name := range names {
			invented = append(invented, &pb.Result{Subject: name, Value: huge, Addrs: []string{"/ip4/127.0.0.1/tcp/1"}})
		}
		return append(invented, results...)
	}
}

// Inflate raises the last entry above all others.
func Inflate(results []*pb.Result) []*pb.Result {
	if len(results) > 0 {
		results[len(results)-1].Value = huge
		slices.Reverse(results)
	}
	return results
}

// InTrees tells a lie in every ranking that the peer passes up a tree, or gives
// as a root. With forge, it also claims to speak for the whole ring.
func (e *Env) InTrees(lie Lie, forge bool) {
	tamper := func(round *pb.Round, value []byte) []byte {
		if reducer := round.GetReducer(); !strings.HasSuffix(reducer, "/top") && !strings.HasSuffix(reducer, "/live") {
			return value
		}
		return Edit(value, func(list *pb.TopList) {
			if list.Best = candidates(lie(results(list.Best))); forge {
				list.Covered = chordadapter.AllKeys().Bounds()
			}
		})
	}
	e.Request = func(method uint8, body []byte) []byte {
		if method != wire.Report {
			return body
		}
		return Edit(body, func(r *pb.Report) { r.Value = tamper(r.Round, r.Value) })
	}
	e.Reply = func(method uint8, request, reply []byte) []byte {
		collect, err := wire.Decode[pb.Collect](request)
		if method != wire.Collect || err != nil {
			return reply
		}
		return Edit(reply, func(r *pb.CollectReply) { r.Value = tamper(collect.Round, r.Value) })
	}
}

// AsManager also tells a lie to those who ask the peer itself.
func (e *Env) AsManager(lie Lie) {
	other := e.Reply
	e.Reply = func(method uint8, request, reply []byte) []byte {
		if method != wire.Best && method != wire.Table {
			if other != nil {
				reply = other(method, request, reply)
			}
			return reply
		}
		return Edit(reply, func(page *pb.TablePage) {
			var held []*pb.Result
			for _, row := range page.Rows {
				held = append(held, row.Result)
			}
			page.Rows = nil
			for _, result := range lie(held) {
				page.Rows = append(page.Rows, &pb.TableRow{Result: result, Ranked: true})
			}
		})
	}
}

func results(candidates []*pb.Candidate) (all []*pb.Result) {
	for _, c := range candidates {
		if result, err := wire.Decode[pb.Result](c.Detail); err == nil {
			result.Subject, all = c.Subject, append(all, result)
		}
	}
	return all
}

func candidates(results []*pb.Result) (all []*pb.Candidate) {
	for _, r := range results {
		all = append(all, &pb.Candidate{Subject: r.Subject, Score: arith.Result{Value: r.Value, Distrust: r.Distrust}.Score(), Detail: wire.Encode(r)})
	}
	return all
}

// Miscompute has a peer score with settings of its own, until the charter next changes.
func Miscompute(n *node.Node, change func(*trust.Params)) {
	private := *n.Charter()
	private.Params.Anchors = slices.Clone(private.Params.Anchors)
	change(&private.Params)
	n.Epochs.SetCharter(&private)
}
