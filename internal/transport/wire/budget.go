package wire

import (
	"errors"
	"reflect"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

// An empty entry of a list is two bytes on the wire, and over a hundred in memory. So one pass,
// which allocates nothing, adds up what a message's lists and nested messages would take.
// The numbers and the text in them are left out, as those cannot take more than a few times their encoding.

const (
	// A message may take bytesPerByte times its encoding, and spareBytes more. The densest
	// honest list, a table of subjects with three-letter names and no score, takes just over 20 times.
	bytesPerByte = 21
	spareBytes   = 1 << 20
	// growth is how many times an entry's place in a slice counts, since a slice is copied whenever it has grown by a quarter.
	growth        = 5
	mapEntryBytes = 96
)

var (
	errTooMany  = errors.New("its lists have too many entries for its size")
	errRepeated = errors.New("a field that must come once is repeated")
)

// layout has what the fields of one type of message cost, by their numbers. It is empty if none costs anything.
type layout []fieldCost

type fieldCost struct {
	bytes  int
	nested layout
	// once is the field's bit, if it must not be repeated. Protobuf would join the pieces of a
	// packed list, or of a message that holds one, and copy the whole list for each piece.
	once uint64
}

var layouts sync.Map // of protoreflect.MessageDescriptor to layout

// layoutOf cannot take a message that contains itself.
func layoutOf(message protoreflect.MessageDescriptor) layout {
	if known, ok := layouts.Load(message); ok {
		return known.(layout)
	}
	var l layout
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		cost := costOf(field)
		if cost.bytes == 0 && cost.once == 0 {
			continue
		}
		for len(l) <= int(field.Number()) {
			l = append(l, fieldCost{})
		}
		l[field.Number()] = cost
	}
	layouts.Store(message, l)
	return l
}

func costOf(field protoreflect.FieldDescriptor) (cost fieldCost) {
	if field.Message() != nil {
		cost.nested = layoutOf(field.Message())
		cost.bytes = structBytes(field.Message())
	}
	switch {
	case field.IsMap():
	case field.IsPacked(), field.Message() != nil && !field.IsList():
		cost.once = 1 << field.Index()
	case !field.IsList():
	case field.Kind() == protoreflect.BytesKind:
		cost.bytes += growth * int(reflect.TypeFor[[]byte]().Size())
	case field.Kind() == protoreflect.StringKind:
		cost.bytes += growth * int(reflect.TypeFor[string]().Size())
	default:
		cost.bytes += growth * int(reflect.TypeFor[uintptr]().Size())
	}
	return cost
}

func structBytes(message protoreflect.MessageDescriptor) int {
	generated, err := protoregistry.GlobalTypes.FindMessageByName(message.FullName())
	if err != nil { // the entry of a map has no struct
		return mapEntryBytes
	}
	return int(reflect.TypeOf(generated.Zero().Interface()).Elem().Size())
}

// spend takes an encoded message's cost from a budget, and returns what is left.
func (l layout) spend(data []byte, budget int) (left int, err error) {
	var seen uint64
	for len(l) > 0 && len(data) > 0 {
		number, content, size := nextField(data)
		if size < 0 {
			return 0, protowire.ParseError(size)
		}
		data = data[size:]
		if int(number) >= len(l) {
			continue
		}
		cost := &l[number]
		if seen&cost.once != 0 {
			return 0, errRepeated
		}
		seen |= cost.once
		budget -= cost.bytes
		if budget < 0 {
			return 0, errTooMany
		}
		if len(cost.nested) > 0 {
			if budget, err = cost.nested.spend(content, budget); err != nil {
				return 0, err
			}
		}
	}
	return budget, nil
}

// nextField reads the first field. Its number is 0 if it is not length-delimited, and its size negative if it is malformed.
func nextField(data []byte) (number protowire.Number, content []byte, size int) {
	// Most fields have one byte for their tag and one for their length.
	if len(data) >= 2 && data[0]&0x87 == byte(protowire.BytesType) && data[1] < 0x80 && 2+int(data[1]) <= len(data) {
		size = 2 + int(data[1])
		return protowire.Number(data[0] >> 3), data[2:size], size
	}
	number, kind, tagSize := protowire.ConsumeTag(data)
	switch {
	case tagSize < 0:
		return 0, nil, tagSize
	case kind == protowire.BytesType:
		content, size = protowire.ConsumeBytes(data[tagSize:])
	default:
		size = protowire.ConsumeFieldValue(number, kind, data[tagSize:])
		number = 0
	}
	if size < 0 {
		return 0, nil, size
	}
	return number, content, tagSize + size
}
