package wire

import (
	"bytes"
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/transport/pb"
)

func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func field(number protowire.Number, content []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), content)
}

func allMessages() (all []protoreflect.MessageType) {
	own := new(pb.Frame).ProtoReflect().Descriptor().ParentFile().Package()
	protoregistry.GlobalTypes.RangeMessages(func(m protoreflect.MessageType) bool {
		if m.Descriptor().ParentFile().Package() == own {
			all = append(all, m)
		}
		return true
	})
	slices.SortFunc(all, func(a, b protoreflect.MessageType) int {
		return cmp.Compare(a.Descriptor().Name(), b.Descriptor().Name())
	})
	return all
}

// floods gives, for each list at any depth of a message, an encoding with very many empty entries there.
func floods(message protoreflect.MessageDescriptor) map[string][]byte {
	all := map[string][]byte{}
	for i := range message.Fields().Len() {
		f := message.Fields().Get(i)
		if f.Cardinality() == protoreflect.Repeated {
			all[string(f.Name())] = bytes.Repeat(field(f.Number(), nil), 1<<17)
		}
		if f.Message() != nil {
			for path, data := range floods(f.Message()) {
				all[string(f.Name())+"."+path] = field(f.Number(), data)
			}
		}
	}
	return all
}

func TestEveryListOfEmptyEntriesIsRefusedBeforeItIsBuilt(t *testing.T) {
	var tried []string
	for _, message := range allMessages() {
		require.NoError(t, Unmarshal(nil, message.New().Interface()))
		for path, data := range floods(message.Descriptor()) {
			path = string(message.Descriptor().Name()) + "." + path
			var err error
			used := allocated(func() { err = Unmarshal(data, message.New().Interface()) })
			require.Error(t, err, path)
			require.Less(t, used, uint64(len(data)), path)
			tried = append(tried, path)
		}
	}
	require.Subset(t, tried, []string{"Stabilize.predecessors", "AdmitReply.view.peers.addrs", "Record.ratings", "Put.records", "Attributes.values"})
}

// Protobuf's decoder copies the whole list for each piece, so a frame of them would take many minutes.
func TestAListOfNumbersCannotComeInPieces(t *testing.T) {
	covered := field(1, make([]byte, 8))
	_, err := Decode[pb.TablePage](slices.Concat(covered, covered))
	require.ErrorIs(t, err, errRepeated)
	table := field(2, covered)
	_, err = Decode[pb.Served](slices.Concat(table, table))
	require.ErrorIs(t, err, errRepeated)
}

// The lists whose entries are the smallest beside their structs: subjects with the shortest
// names that there are and no score, and numbers that are nearly all zero.
func TestTheDensestHonestMessagesPass(t *testing.T) {
	const entries, letters = 100_000, 94
	summary, page, list, reply, names := &pb.Summary{}, &pb.TablePage{}, &pb.TopList{}, &pb.PutReply{}, &pb.Summary{}
	for i := range entries {
		var name []byte
		for n := i + 1; n > 0; n = (n - 1) / letters {
			name = append(name, '!'+byte((n-1)%letters))
		}
		result := &pb.Result{Subject: string(name)}
		summary.Top = append(summary.Top, result)
		page.Rows = append(page.Rows, &pb.TableRow{Result: result, Ranked: true})
		list.Best = append(list.Best, &pb.Candidate{Subject: result.Subject})
		reply.Outranked = append(reply.Outranked, &pb.Outranked{Record: uint32(i)})
		names.Power = append(names.Power, result.Subject)
		names.Seats = append(names.Seats, 0)
	}
	for _, message := range []proto.Message{summary, &pb.Served{Table: page}, list, reply, names} {
		data := Encode(message)
		// With no spare bytes to draw on, a list of any length passes.
		_, err := layoutOf(message.ProtoReflect().Descriptor()).spend(data, bytesPerByte*len(data))
		require.NoError(t, err, "%T", message)
	}
}

func TestSmallMessagesDecodeAsProtobufHasIt(t *testing.T) {
	messages := allMessages()
	rapid.Check(t, func(t *rapid.T) {
		message := rapid.SampledFrom(messages).Draw(t, "type")
		var data []byte
		for range rapid.IntRange(0, 6).Draw(t, "fields") {
			data = protowire.AppendTag(data, protowire.Number(rapid.IntRange(0, 18).Draw(t, "number")), protowire.Type(rapid.IntRange(0, 5).Draw(t, "wire type")))
			data = protowire.AppendBytes(data, rapid.SliceOfN(rapid.ByteRange(0, 20), 0, 8).Draw(t, "content"))
		}
		want, got := message.New().Interface(), message.New().Interface()
		if proto.Unmarshal(data, want) != nil {
			require.Error(t, Unmarshal(data, got))
			return
		}
		require.NoError(t, Unmarshal(Encode(want), got))
		require.True(t, proto.Equal(want, got))
	})
}

func BenchmarkDecode(b *testing.B) {
	id := bytes.Repeat([]byte{1}, 38)
	member := &pb.Member{Id: id, Slot: 3, Incarnation: 7, Addrs: []string{"/ip4/127.0.0.1/tcp/4710"}}
	record, page := &pb.Record{Rater: "alice"}, &pb.TablePage{}
	for i := range uint64(1000) {
		name := fmt.Sprint("subject-", i)
		record.Ratings = append(record.Ratings, &pb.Rating{Subject: name, Value: 1, Time: 1})
		page.Rows = append(page.Rows, &pb.TableRow{Result: &pb.Result{Subject: name, Value: i << 30, Praise: i << 30}, Ranked: true, Input: id})
	}
	for _, message := range []proto.Message{
		&pb.Frame{Call: 9, Method: 3, Body: id}, &pb.Stabilize{From: member, Predecessors: []*pb.Member{member, member, member}}, record, page,
	} {
		data, kind := Encode(message), message.ProtoReflect().Type()
		for i, unmarshal := range []func([]byte, proto.Message) error{proto.Unmarshal, Unmarshal} {
			b.Run(fmt.Sprint(kind.Descriptor().Name(), "/", []string{"unchecked", "checked"}[i]), func(b *testing.B) {
				for b.Loop() {
					if err := unmarshal(data, kind.New().Interface()); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
