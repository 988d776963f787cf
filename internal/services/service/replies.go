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

// maxRepliesBytes bounds the answers of a part of the ring, merged or not.
const maxRepliesBytes = 2 << 20

var errRepliesTooLarge = errors.New("the answers come to more than the limit of 2 MiB: make them smaller, or reduce them")

// Failed returns replies with no answer, which count reached peers and say why the peer at has failed.
func Failed(reached uint64, at peer.ID, reason error) *pb.Replies {
	return &pb.Replies{Reached: reached, Failure: wire.RefusalOf(fmt.Appendf(nil, "at %s: %v", at, reason)).Error()}
}

// Merge adds up replies, and does not change its arguments. A peer that lacks the reducer keeps the
// answers as a list, for a later peer to merge. So a peer that runs no application can be in any tree.
func (r *Registry) Merge(reducer string, arg []byte, parts ...*pb.Replies) *pb.Replies {
	sum := &pb.Replies{}
	for _, part := range parts {
		sum.Answers = append(sum.Answers, part.Answers...)
		sum.Reached += part.Reached
		sum.Answered += part.Answered
		sum.Unregistered += part.Unregistered
		sum.Failure = cmp.Or(sum.Failure, part.Failure)
		sum.Asker = sum.Asker || part.Asker
	}
	fail := func(err error) { sum.Failure = cmp.Or(sum.Failure, Failed(0, r.env.Self(), err).Failure) }
	if merge := r.reducers[reducer].Merge; merge != nil && len(sum.Answers) > 1 {
		value := sum.Answers[0].Value
		for _, next := range sum.Answers[1:] {
			merged, err := Shielded(func() ([]byte, error) { return merge(slices.Clone(arg), slices.Clone(value), slices.Clone(next.Value)) })
			if err != nil {
				fail(err)
			} else {
				value = slices.Clone(merged)
			}
		}
		sum.Answers = []*pb.Answer{{Value: value}}
	}
	size := 0
	for i, answer := range sum.Answers {
		size += proto.Size(answer) + 4
		if size > maxRepliesBytes {
			sum.Answers = sum.Answers[:i]
			fail(errRepliesTooLarge)
			break
		}
	}
	return sum
}

// Outcome is the merged replies, copied and cleaned for the application.
type Outcome struct {
	Answers                         []Answer
	Reached, Answered, Unregistered int
	// Failure is empty unless an answer is missing.
	Failure string
}

// Answer is one peer's answer. A merged answer has no From.
type Answer struct {
	From  peer.ID
	Value []byte
}

// Conclude merges what is still unmerged, at the peer that asked.
func (r *Registry) Conclude(reducer string, arg []byte, replies *pb.Replies) Outcome {
	replies = r.Merge(reducer, arg, replies)
	count := func(n uint64) int { return int(min(n, math.MaxInt32)) }
	o := Outcome{Reached: count(replies.Reached), Answered: count(replies.Answered), Unregistered: count(replies.Unregistered), Failure: wire.RefusalOf([]byte(replies.Failure)).Error()}
	for _, answer := range replies.Answers {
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
