package surface

import (
	"cmp"
	"go/types"
	"maps"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// describeJSON gives a line for each field that a type has in JSON, such as ".top[].rank integer".
func describeJSON(t *testing.T, prefix string, of types.Type) []string {
	d := &jsonDescription{t: t}
	d.value(prefix, of, "")
	return d.lines
}

type jsonDescription struct {
	t     *testing.T
	lines []string
}

func (d *jsonDescription) value(path string, of types.Type, remarks string) {
	require.Less(d.t, len(path), 300, "this test cannot describe a type that contains itself")
	add := func(kind string) { d.lines = append(d.lines, strings.TrimSpace(path)+" "+kind+remarks) }
	if pointer, ok := of.Underlying().(*types.Pointer); ok {
		d.value(path, pointer.Elem(), cmp.Or(remarks, ", or null"))
		return
	}
	if has(of, "MarshalText") {
		add("string")
		return
	}
	require.False(d.t, has(of, "MarshalJSON"), "%s: this test cannot see what the MarshalJSON of %s writes: use tagged fields", path, of)
	switch shape := of.Underlying().(type) {
	case *types.Basic:
		add(basicKind(shape))
	case *types.Struct:
		add("object")
		d.fields(path, shape, "", map[string]bool{})
	case *types.Map:
		add("object")
		d.value(path+".*", shape.Elem(), "")
	case interface{ Elem() types.Type }: // a slice or an array
		if types.Identical(shape.(types.Type), types.NewSlice(types.Typ[types.Byte])) {
			add("base64")
			return
		}
		add("list")
		d.value(path+"[]", shape.Elem(), "")
	default:
		d.t.Errorf("%s has the type %s, whose JSON this test cannot see: pass the encoder a concrete type", path, of)
	}
}

// fields describes a struct. Its own names hide those of the structs that it embeds.
func (d *jsonDescription) fields(path string, of *types.Struct, remarks string, hidden map[string]bool) {
	const optional = ", optional"
	var embedded []types.Type
	for i := range of.NumFields() {
		field := of.Field(i)
		tag, options, _ := strings.Cut(reflect.StructTag(of.Tag(i)).Get("json"), ",")
		name := cmp.Or(tag, field.Name())
		switch {
		case field.Embedded() && tag == "":
			embedded = append(embedded, field.Type())
			continue
		case !field.Exported() || tag == "-" || hidden[name]:
			continue
		}
		hidden[name] = true
		own := remarks
		if strings.Contains(options, "omit") {
			own = optional
		}
		if strings.Contains(options, "string") {
			own += ", quoted"
		}
		d.value(path+"."+name, field.Type(), own)
	}
	for _, inner := range embedded {
		if pointer, ok := inner.(*types.Pointer); ok {
			d.fields(path, pointer.Elem().Underlying().(*types.Struct), optional, maps.Clone(hidden))
		} else {
			d.fields(path, inner.Underlying().(*types.Struct), remarks, maps.Clone(hidden))
		}
	}
}

func has(of types.Type, method string) bool {
	return types.NewMethodSet(types.NewPointer(of)).Lookup(nil, method) != nil
}

func basicKind(basic *types.Basic) string {
	switch info := basic.Info(); {
	case info&types.IsInteger != 0:
		return "integer"
	case info&types.IsFloat != 0:
		return "number"
	case info&types.IsBoolean != 0:
		return "boolean"
	}
	return "string"
}
