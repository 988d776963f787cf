package epoch

import (
	"iter"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// The served epoch is stored as a pb.Served. Its rows are encoded and decoded one at a time,
// since as messages they would take more memory than the table itself.

const (
	servedTableField protowire.Number = 2
	pageRowsField    protowire.Number = 2
)

func encodeServed(summary *pb.Summary, t *table) []byte {
	covered := wire.Encode(&pb.TablePage{Covered: t.held.Bounds()})
	size := len(covered)
	for row := range encodedRows(t) {
		size += protowire.SizeTag(pageRowsField) + protowire.SizeBytes(len(row))
	}
	data := protowire.AppendTag(wire.Encode(&pb.Served{Summary: summary}), servedTableField, protowire.BytesType)
	data = protowire.AppendVarint(data, uint64(size))
	data = append(slices.Grow(data, size), covered...)
	for row := range encodedRows(t) {
		data = protowire.AppendBytes(protowire.AppendTag(data, pageRowsField, protowire.BytesType), row)
	}
	return data
}

// encodedRows yields bytes that are valid until the next row.
func encodedRows(t *table) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		row := &pb.TableRow{Result: &pb.Result{}}
		var encoded []byte
		for i := range t.entries {
			t.entries[i].fill(row)
			encoded, _ = proto.MarshalOptions{}.MarshalAppend(encoded[:0], row) // see wire.Encode
			if !yield(encoded) {
				return
			}
		}
	}
}

// decodeServed gives epoch 0 for no data.
func decodeServed(data []byte) (*pb.Summary, *table, error) {
	saved, page := &pb.Served{}, &pb.TablePage{}
	var rows [][]byte
	err := decodeExcept(data, saved, servedTableField, func(encodedPage []byte) error {
		return decodeExcept(encodedPage, page, pageRowsField, func(row []byte) error {
			rows = append(rows, row)
			return nil
		})
	})
	if err != nil || saved.Summary == nil {
		return &pb.Summary{}, &table{held: chordadapter.AllKeys()}, err
	}
	entries := make([]entry, len(rows))
	for i, encoded := range rows {
		row, err := wire.Decode[pb.TableRow](encoded)
		if err != nil {
			return nil, nil, err
		}
		entries[i] = entryFrom(row)
	}
	return saved.Summary, new(table).with(chordadapter.KeysFrom(page.Covered), entries), nil
}

// decodeExcept decodes a message but for one field, whose values it gives to a function.
func decodeExcept(data []byte, into proto.Message, except protowire.Number, visit func([]byte) error) error {
	var others []byte
	for len(data) > 0 {
		number, kind, length := protowire.ConsumeField(data)
		if length < 0 {
			return protowire.ParseError(length)
		}
		if number == except && kind == protowire.BytesType {
			_, _, tagLength := protowire.ConsumeTag(data)
			value, _ := protowire.ConsumeBytes(data[tagLength:])
			if err := visit(value); err != nil {
				return err
			}
		} else {
			others = append(others, data[:length]...)
		}
		data = data[length:]
	}
	return wire.Unmarshal(others, into)
}
