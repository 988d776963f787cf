package surface

import (
	"flag"
	"go/types"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/tools/go/packages"
)

const module = "github.com/powerring/powerring/"

var update = flag.Bool("update", false, "rewrite api.txt")

func TestTheExportedAPIIsTheListedOne(t *testing.T) {
	var patterns, lines []string
	for _, name := range []string{"chordadapter", "dat", "peer", "ranking", "testnet", "trust"} {
		patterns = append(patterns, module+name)
	}
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes}, patterns...)
	require.NoError(t, err)
	for _, p := range loaded {
		require.Empty(t, p.Errors)
		for _, name := range p.Types.Scope().Names() {
			if object := p.Types.Scope().Lookup(name); object.Exported() {
				lines = append(lines, describe(object)...)
			}
		}
	}
	slices.Sort(lines)
	found := strings.Join(lines, "\n") + "\n"
	require.NotContains(t, found, "internal/")
	if *update {
		require.NoError(t, os.WriteFile("api.txt", []byte(found), 0o644))
	}
	listed, err := os.ReadFile("api.txt")
	require.NoError(t, err)
	require.Equal(t, string(listed), found, "after an addition, run go test ./internal/release/surface -update")
}

func qualify(p, from *types.Package) string {
	if p == from {
		return ""
	}
	if own, ok := strings.CutPrefix(p.Path(), module); ok {
		return own
	}
	return p.Path()
}

// describe gives a line for an object, and one for each exported field and method.
func describe(object types.Object) []string {
	name := object.Pkg().Name() + "." + object.Name()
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
		}
	}
	for method := range named.Methods() {
		if method.Exported() {
			lines = append(lines, line(name+"."+method.Name(), method.Type()))
		}
	}
	return lines
}
