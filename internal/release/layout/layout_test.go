package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "github.com/powerring/powerring/"

var project = os.DirFS("../../..")

// layers lists the groups from the bottom up, as docs/architecture.md does. Code may import
// its own layer and those below it. A test may import any layer up to the lab, and the lists of promises.
var layers = [][]string{
	{"internal/base"},
	{"internal/transport"},
	{"internal/solver"},
	{"trust"},
	{"chordadapter"},
	{"dat"},
	{"ranking"},
	{"hostenv"},
	{"internal/storage"},
	{"internal/services"},
	{"internal/scoring"},
	{"proof"},
	{"internal/node"},
	{"peer"},
	{"internal/frontend"},
	{"internal/lab", "testnet"},
	{"cmd"},
	{"internal/release"},
}

// layerOf returns -1 for a folder that belongs to no group.
func layerOf(dir string) int {
	return slices.IndexFunc(layers, func(groups []string) bool {
		return slices.ContainsFunc(groups, func(group string) bool { return strings.HasPrefix(dir+"/", group+"/") })
	})
}

// ownImports maps each Go file, whatever its build tags, to the folders of this module that it imports.
func ownImports(t *testing.T) map[string][]string {
	t.Helper()
	imports := map[string][]string{}
	require.NoError(t, fs.WalkDir(project, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "bin", "examples", "testdata"}, entry.Name()):
			return fs.SkipDir
		case path.Ext(name) != ".go":
			return nil
		}
		source, err := fs.ReadFile(project, name)
		require.NoError(t, err)
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		require.NoError(t, err)
		imports[name] = nil
		for _, spec := range file.Imports {
			imported, err := strconv.Unquote(spec.Path.Value)
			require.NoError(t, err)
			if dir, own := strings.CutPrefix(imported, module); own {
				imports[name] = append(imports[name], dir)
			}
		}
		return nil
	}))
	require.Contains(t, imports["peer/peer.go"], "internal/node", "the walk has missed the source")
	return imports
}

func TestImportsRunOneWay(t *testing.T) {
	for file, imported := range ownImports(t) {
		highest := layerOf(path.Dir(file))
		if highest < 0 {
			t.Errorf("%s is in no group: move it into one, or add its group to layers", file)
			continue
		}
		if strings.HasSuffix(file, "_test.go") {
			highest = max(highest, layerOf("internal/lab"))
			imported = slices.DeleteFunc(imported, func(dir string) bool { return dir == "internal/release/surface" })
		}
		for _, dir := range imported {
			if layerOf(dir) > highest {
				t.Errorf("%s imports %s, which is in a higher layer: pass in what it needs, or move the shared part down", file, dir)
			}
		}
	}
}

func TestInternalIsAFewDescribedGroups(t *testing.T) {
	groups, err := fs.ReadDir(project, "internal")
	require.NoError(t, err)
	require.LessOrEqual(t, len(groups), 10)
	for _, group := range groups {
		_, err := fs.Stat(project, path.Join("internal", group.Name(), "doc.go"))
		require.NoError(t, err, "a group needs a doc.go that lists its packages")
	}
}

func TestOnlyWireDecodesProtobuf(t *testing.T) {
	var decoders []string
	for file := range ownImports(t) {
		source, err := fs.ReadFile(project, file)
		require.NoError(t, err)
		if !strings.HasSuffix(file, "_test.go") && strings.Contains(string(source), "proto.Unmarshal") {
			decoders = append(decoders, file)
		}
	}
	require.Equal(t, []string{"internal/transport/wire/wire.go"}, decoders, "use wire.Decode or wire.Unmarshal, which bound the lists")
}
