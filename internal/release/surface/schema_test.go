package surface

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	_ "github.com/powerring/powerring/internal/transport/pb" // registers today's messages
)

type messages map[protoreflect.FullName]protoreflect.MessageDescriptor

func messagesOf(files *protoregistry.Files) messages {
	all := messages{}
	files.RangeFilesByPackage("powerring.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Messages().Len() {
			all[file.Messages().Get(i).FullName()] = file.Messages().Get(i)
		}
		return true
	})
	return all
}

// retired are the messages of the first release's walk across peers. Today's peers neither send nor store them,
// and know none of the methods and reducers that carried them.
var retired = []protoreflect.Name{
	"Step", "Poll", "Progress", "WholeTable", "Flow", "FlowReply", "Parcel", "Envelope", "Recall", "Inquiry", "Testimony", "Owner",
}

func TestReleasedMessagesKeepTheirNumbersAndTypes(t *testing.T) {
	paths, err := filepath.Glob("../testdata/*/schema.binpb")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		var set descriptorpb.FileDescriptorSet
		require.NoError(t, proto.Unmarshal(data, &set))
		files, err := protodesc.NewFiles(&set)
		require.NoError(t, err)
		s := schemas{released: messagesOf(files), today: messagesOf(protoregistry.GlobalFiles)}
		require.NotEmpty(t, s.released)
		for _, old := range s.released {
			assert.NoError(t, s.check(old), "released peers and stores use this message: add fields, and never change one. Reserve the number of a field that you remove.")
		}
	}
}

// schemas compares by numbers and types. Names do not travel, so most of them may change.
type schemas struct{ released, today messages }

func (s schemas) check(old protoreflect.MessageDescriptor) error {
	now := s.today[old.FullName()]
	if now == nil && slices.Contains(retired, old.Name()) {
		return nil
	}
	// The signature of an epoch's summary covers the message's name, and finds its own field by name.
	if signature := old.Fields().ByName("signature"); signature != nil && signature.Message() != nil {
		if now == nil || now.Fields().ByName("signature") == nil {
			return fmt.Errorf("%s is signed under its name: keep that name, and that of its field signature", old.FullName())
		}
	}
	if now != nil {
		return s.compare(old, now, nil)
	}
	for name, renamed := range s.today {
		if s.released[name] == nil && s.compare(old, renamed, nil) == nil {
			return nil
		}
	}
	return fmt.Errorf("%s has gone, and no message with a new name has its fields", old.FullName())
}

// compare also compares the messages in the fields. It is already inside those named by within.
func (s schemas) compare(old, now protoreflect.MessageDescriptor, within []protoreflect.FullName) error {
	if slices.Contains(within, old.FullName()) {
		return nil
	}
	for i := range now.Fields().Len() {
		if field := now.Fields().Get(i); old.ReservedRanges().Has(field.Number()) {
			return fmt.Errorf("%s takes the reserved number %d", field.FullName(), field.Number())
		}
	}
	for i := range old.Fields().Len() {
		was := old.Fields().Get(i)
		if now.ReservedRanges().Has(was.Number()) {
			continue
		}
		if err := s.compareField(was, now.Fields(), append(within, old.FullName())); err != nil {
			return fmt.Errorf("field %d of %s (%s): %w", was.Number(), old.Name(), was.Name(), err)
		}
	}
	return nil
}

func (s schemas) compareField(was protoreflect.FieldDescriptor, fields protoreflect.FieldDescriptors, within []protoreflect.FullName) error {
	is, namesake := fields.ByNumber(was.Number()), fields.ByName(was.Name())
	switch {
	case is == nil:
		return errors.New("it has gone")
	case namesake != nil && namesake != is:
		return fmt.Errorf("it has moved to number %d", namesake.Number())
	case shapeOf(was) != shapeOf(is):
		return fmt.Errorf("it was %s and is now %s", shapeOf(was), shapeOf(is))
	case was.Message() != nil:
		return s.compare(was.Message(), is.Message(), within)
	case was.Enum() != nil:
		return compareValues(was.Enum().Values(), is.Enum().Values())
	}
	return nil
}

func shapeOf(field protoreflect.FieldDescriptor) string {
	switch {
	case field.Cardinality() == protoreflect.Repeated:
		return "repeated " + field.Kind().String()
	case field.HasPresence():
		return "optional " + field.Kind().String()
	}
	return field.Kind().String()
}

func compareValues(old, now protoreflect.EnumValueDescriptors) error {
	for i := range old.Len() {
		was := old.Get(i)
		namesake := now.ByName(was.Name())
		if now.ByNumber(was.Number()) == nil || namesake != nil && namesake.Number() != was.Number() {
			return fmt.Errorf("%s is no longer the value %d", was.Name(), was.Number())
		}
	}
	return nil
}
