package surface

import (
	"go/types"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheExportedAPIKeepsItsList(t *testing.T) {
	var lines []string
	for _, p := range load(t).packages {
		if p.Name == "main" || strings.Contains(p.PkgPath+"/", "/internal/") {
			continue
		}
		for _, name := range p.Types.Scope().Names() {
			if object := p.Types.Scope().Lookup(name); object.Exported() {
				lines = append(lines, describe(object)...)
			}
		}
	}
	for _, line := range lines {
		require.NotContains(t, line, "internal/", "another module cannot name an internal type: use an exported one")
	}
	Hold(t, "api.txt", lines)
}

func qualify(p, from *types.Package) string {
	if p == from {
		return ""
	}
	return strings.TrimPrefix(p.Path(), module)
}

// describe gives a line for an object, and one for each exported field and method. An interface
// is one line, so a new method changes it: that would break every outside implementation.
func describe(object types.Object) []string {
	name := qualify(object.Pkg(), nil) + "." + object.Name()
	line := func(name string, t types.Type) string {
		return name + " " + types.TypeString(t, func(p *types.Package) string { return qualify(p, object.Pkg()) })
	}
	named, ok := object.Type().(*types.Named)
	if _, isType := object.(*types.TypeName); !ok || !isType {
		return []string{line(name, types.Unalias(object.Type()))}
	}
	lines := []string{line(name, named.Underlying())}
	if fields, ok := named.Underlying().(*types.Struct); ok {
		lines[0] = name + " struct"
		for field := range fields.Fields() {
			if field.Exported() {
				lines = append(lines, line(name+"."+field.Name(), field.Type()))
			}
			if field.Exported() && field.Embedded() {
				lines = append(lines, name+"."+field.Name()+" is embedded")
			}
		}
	}
	ofValues := types.NewMethodSet(named)
	for selection := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		method := selection.Obj()
		if !method.Exported() {
			continue
		}
		lines = append(lines, line(name+"."+method.Name(), method.Type()))
		if ofValues.Lookup(nil, method.Name()) != nil {
			lines = append(lines, name+"."+method.Name()+" needs no pointer")
		}
	}
	return lines
}
