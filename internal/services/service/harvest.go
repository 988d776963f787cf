package service

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// maxHarvest bounds the answers of a part of the ring, merged or not.
const maxHarvest = 2 << 20

var errTooMuch = errors.New("the answers come to more than the limit of 2 MiB: make them smaller, or reduce them")

// Failed is the harvest of so many peers, of which one has no answer for a reason.
func Failed(reached uint64, at peer.ID, reason error) *pb.Replies {
	return &pb.Replies{Reached: reached, Failure: wire.RefusalOf(fmt.Appendf(nil, "at %s: %v", at, reason)).Error()}
}

// Merge adds up harvests, and changes none. A peer that lacks the reducer passes the answers on as a
// list for a later one to merge, so that peers which run no application can be in any tree.
func (r *Registry) Merge(reducer string, arg []byte, harvests ...*pb.Replies) *pb.Replies {
	sum := &pb.Replies{}
	for _, h := range harvests {
		sum.Answers = append(sum.Answers, h.Answers...)
		sum.Reached, sum.Answered, sum.Unregistered = sum.Reached+h.Reached, sum.Answered+h.Answered, sum.Unregistered+h.Unregistered
		sum.Failure, sum.Asker = cmp.Or(sum.Failure, h.Failure), sum.Asker || h.Asker
	}
	fail := func(err error) { sum.Failure = cmp.Or(sum.Failure, Failed(0, r.env.Self(), err).Failure) }
	if merge := r.reducers[reducer].Merge; merge != nil && len(sum.Answers) > 1 {
		value := sum.Answers[0].Value
		for _, next := range sum.Answers[1:] {
			if merged, err := Shielded(func() ([]byte, error) { return merge(slices.Clone(arg), slices.Clone(value), slices.Clone(next.Value)) }); err != nil {
				fail(err)
			} else {
				value = slices.Clone(merged)
			}
		}
		sum.Answers = []*pb.Answer{{Value: value}}
	}
	size := 0
	for i, answer := range sum.Answers {
		if size += proto.Size(answer) + 4; size > maxHarvest {
			sum.Answers = sum.Answers[:i]
			fail(errTooMuch)
			break
		}
	}
	return sum
}

// Outcome is a harvest, made safe to give out.
type Outcome struct {
	Answers                         []Answer
	Reached, Answered, Unregistered int
	// Failure is empty unless an answer is missing.
	Failure string
}

// Answer is one peer's, or with no ID, a merged one.
type Answer struct {
	From  peer.ID
	Value []byte
}

// Conclude merges what is still unmerged, at the peer that asked.
func (r *Registry) Conclude(reducer string, arg []byte, h *pb.Replies) Outcome {
	h = r.Merge(reducer, arg, h)
	count := func(n uint64) int { return int(min(n, math.MaxInt32)) }
	o := Outcome{Reached: count(h.Reached), Answered: count(h.Answered), Unregistered: count(h.Unregistered), Failure: wire.RefusalOf([]byte(h.Failure)).Error()}
	for _, answer := range h.Answers {
		from, _ := peer.IDFromBytes(answer.Peer) // a merged answer has none
		o.Answers = append(o.Answers, Answer{from, slices.Clone(answer.Value)})
	}
	return o
}

// Value is the one answer that a reducer leaves, or nil if no peer had one.
func (o Outcome) Value() []byte {
	if len(o.Answers) == 0 {
		return nil
	}
	return o.Answers[0].Value
}
