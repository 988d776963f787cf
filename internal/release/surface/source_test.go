package surface

import (
	"errors"
	"go/ast"
	"go/constant"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/tools/go/packages"
)

const (
	module = "github.com/powerring/powerring/"
	root   = "../../.."
)

// source is the module's code, with its types.
type source struct {
	packages  []*packages.Package
	functions map[*types.Func]code
}

// code is a piece of a package's syntax.
type code struct {
	node ast.Node
	pkg  *packages.Package
}

var loadOnce = sync.OnceValues(func() (*source, error) {
	// Go reuses a test's result until a file or folder that the test itself has opened changes.
	// Without this walk, a new file would not count as a change.
	walkErr := fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if path == ".git" && entry.IsDir() {
			return filepath.SkipDir
		}
		return err
	})
	loaded, err := packages.Load(&packages.Config{Mode: packages.LoadSyntax, Dir: root}, "./...")
	s := &source{packages: loaded, functions: map[*types.Func]code{}}
	for _, p := range loaded {
		for _, problem := range p.Errors {
			err = errors.Join(err, problem)
		}
		for _, file := range p.Syntax {
			for _, declaration := range file.Decls {
				if function, ok := declaration.(*ast.FuncDecl); ok {
					s.functions[p.TypesInfo.Defs[function.Name].(*types.Func)] = code{function, p}
				}
			}
		}
	}
	return s, errors.Join(walkErr, err)
})

func load(t *testing.T) *source {
	t.Helper()
	s, err := loadOnce()
	require.NoError(t, err)
	return s
}

// literals returns the fields of each struct literal whose type's full name has the given end.
func (c code) literals(typeName string) (all []map[string]ast.Expr) {
	for node := range ast.Preorder(c.node) {
		literal, ok := node.(*ast.CompositeLit)
		if !ok {
			continue
		}
		named, ok := c.pkg.TypesInfo.TypeOf(literal).(*types.Named)
		if !ok || !strings.HasSuffix(named.String(), typeName) {
			continue
		}
		fields := map[string]ast.Expr{}
		for _, element := range literal.Elts {
			if pair, ok := element.(*ast.KeyValueExpr); ok {
				fields[types.ExprString(pair.Key)] = pair.Value
			}
		}
		all = append(all, fields)
	}
	return all
}

// text is the value of a constant string.
func (c code) text(t *testing.T, e ast.Expr) string {
	t.Helper()
	value := c.pkg.TypesInfo.Types[e].Value
	require.NotNil(t, value, "%s: write the names of commands, routes and parameters as constants, so that this test can read them", c.pkg.Fset.Position(c.node.Pos()))
	return constant.StringVal(value)
}
