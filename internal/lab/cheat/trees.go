package cheat

import (
	"slices"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Lie changes the entries that pass through a peer.
type Lie func([]*pb.Candidate) []*pb.Candidate

const huge = 1 << 60

// Drop passes on nothing.
func Drop([]*pb.Candidate) []*pb.Candidate { return nil }

// Invent puts the names first. Each borrows the proof of a true entry, if there is one.
func Invent(names ...string) Lie {
	return func(entries []*pb.Candidate) (invented []*pb.Candidate) {
		for i, name := range names {
			invented = append(invented, &pb.Candidate{Subject: name, Score: huge - int64(i)})
			if len(entries) > 0 {
				invented[i].Detail = entries[len(entries)-1].Detail
			}
		}
		return append(invented, entries...)
	}
}

// Inflate raises the last entry above all others.
func Inflate(entries []*pb.Candidate) []*pb.Candidate {
	if len(entries) == 0 {
		return nil
	}
	last := len(entries) - 1
	entries[last].Score = huge
	return slices.Concat(entries[last:], entries[:last])
}

// Alter keeps the order of the entries, and changes the figures in their proofs.
func Alter(entries []*pb.Candidate) []*pb.Candidate {
	for _, entry := range entries {
		entry.Detail = Edit(entry.Detail, falsify)
	}
	return entries
}

// falsify changes a figure of a slice's first leaf, which stays well-formed.
func falsify(slice *pb.Slice) {
	if len(slice.Leaves) > 2 {
		slice.Leaves[2] ^= 1
	}
}

// InTrees tells a lie in every ranking that the peer passes up a tree, or gives
// as a root. With forge, it also claims to speak for the whole ring.
func (e *Env) InTrees(lie Lie, forge bool) {
	tamper := func(round *pb.Round, value []byte) []byte {
		if !slices.ContainsFunc([]string{"/top", "/power", "/live"}, func(end string) bool { return strings.HasSuffix(round.GetReducer(), end) }) {
			return value
		}
		return Edit(value, func(list *pb.TopList) {
			list.Best = lie(list.Best)
			if forge {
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

// AsManager also gives false figures to those who ask the peer itself: in its slices, and as its own score.
func (e *Env) AsManager() {
	EditReplies(e, wire.Best, func(page *pb.TablePage) {
		for _, row := range page.Rows {
			row.Result.Value = huge
		}
	})
	for _, method := range []uint8{wire.Slice, wire.Ranked} {
		EditReplies(e, method, func(reply *pb.Slices) {
			for _, slice := range reply.Slices {
				falsify(slice)
			}
		})
	}
}
