package service

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/transport/pb"
)

func answerOf(value []byte) *pb.Replies {
	return &pb.Replies{Reached: 1, Answered: 1, Answers: []*pb.Answer{{Value: value}}}
}

// sortedUnion overwrites its arguments, as a careless application might.
func sortedUnion(arg, a, b []byte) ([]byte, error) {
	union := slices.Sorted(slices.Values(slices.Concat(a, b)))
	clear(arg)
	clear(a)
	clear(b)
	return union, nil
}

func TestMergingOnAnyTreeEqualsADirectComputation(t *testing.T) {
	with := newFixture(1)
	with.Register("union", Reducer{Merge: sortedUnion})
	without := newFixture(2)
	rapid.Check(t, func(t *rapid.T) {
		var parts []*pb.Replies
		var want Outcome
		var union []byte
		want.Reached = rapid.IntRange(1, 20).Draw(t, "peers")
		asker := rapid.IntRange(0, want.Reached).Draw(t, "asker")
		for i := range want.Reached {
			part := &pb.Replies{Reached: 1}
			switch rapid.SampledFrom([]string{"answers", "abstains", "lacks the reducer", "fails"}).Draw(t, "peer") {
			case "answers":
				part = answerOf([]byte{byte(i + 1)})
				union = append(union, byte(i+1))
				want.Answered++
			case "lacks the reducer":
				part.Unregistered = 1
				want.Unregistered++
			case "fails":
				part.Failure = string(rune('a' + i))
				if want.Failure == "" {
					want.Failure = part.Failure
				}
			}
			part.Asker = i == asker
			parts = append(parts, part)
		}
		arg := []byte("arg")
		for len(parts) > 1 {
			at := rapid.IntRange(0, len(parts)-2).Draw(t, "pair")
			merger := rapid.SampledFrom([]*Registry{with.Registry, without.Registry}).Draw(t, "merger")
			before := []*pb.Replies{proto.CloneOf(parts[at]), proto.CloneOf(parts[at+1])}
			merged := merger.Merge("union", arg, parts[at], parts[at+1])
			require.True(t, proto.Equal(before[0], parts[at]) && proto.Equal(before[1], parts[at+1]) && string(arg) == "arg", "Merge has changed its arguments")
			parts = slices.Replace(parts, at, at+2, merged)
		}
		require.Equal(t, asker < want.Reached, parts[0].Asker, "whether the asker was reached")
		if union != nil {
			want.Answers = []Answer{{Value: union}}
		}
		got := with.Conclude("union", arg, parts[0])
		require.Equal(t, want, got)
		require.Equal(t, union, got.Value())
	})
}

func TestAMergeThatFailsLosesOnlyOneAnswer(t *testing.T) {
	for failure, fail := range map[string]func() error{
		"bad value":                     func() error { return errors.New("bad value") },
		"the application panicked: oof": func() error { panic("oof") },
	} {
		f := newFixture(1)
		f.Register("union", Reducer{Merge: func(arg, a, b []byte) ([]byte, error) {
			if string(b) == "b" {
				return nil, fail()
			}
			return sortedUnion(arg, a, b)
		}})
		o := f.Conclude("union", nil, f.Merge("", nil, answerOf([]byte("a")), answerOf([]byte("b")), answerOf([]byte("c"))))
		require.Equal(t, "ac", string(o.Value()))
		require.Contains(t, o.Failure, failure)
	}
}

func TestUnmergedAnswersAreCutAtTwoMiB(t *testing.T) {
	f := newFixture(1)
	// An answer of this size takes 4 more bytes to encode, and 4 more as an element of the list.
	exact := slices.Repeat([]*pb.Replies{answerOf(make([]byte, MaxData-8))}, 8)
	fits := f.Merge("", nil, exact...)
	require.Empty(t, fits.Failure)
	require.Equal(t, 8, len(fits.Answers))
	exact[7] = answerOf(make([]byte, MaxData-7))
	cut := f.Merge("", nil, exact...)
	require.Contains(t, cut.Failure, "limit of 2 MiB")
	require.Equal(t, 7, len(cut.Answers))
	require.EqualValues(t, 8, cut.Reached)
}

func TestConcludeCleansWhatPeersSent(t *testing.T) {
	sent := &pb.Replies{Reached: math.MaxUint64, Failure: "a\x1b[2Jb", Answers: []*pb.Answer{{Peer: []byte("no ID"), Value: []byte("v")}}}
	o := newFixture(1).Conclude("", nil, sent)
	sent.Answers[0].Value[0] = 'x'
	require.Equal(t, Outcome{Reached: math.MaxInt32, Failure: "a [2Jb", Answers: []Answer{{Value: []byte("v")}}}, o)
}
