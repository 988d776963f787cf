package surface

import (
	"go/ast"
	"go/types"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The JSON is read from the source, since running every command would take minutes and
// still miss the fields that are left out when empty.

func TestJSONKeepsItsList(t *testing.T) {
	s := load(t)
	var lines []string
	for _, function := range s.functions {
		if commandName(t, function) == "powerring" {
			lines = append(lines, s.commandJSON(t, "powerring", function)...)
		}
	}
	for _, r := range s.routes(t) {
		lines = append(lines, s.trace(t, r.name, code{r.fields["serve"], r.pkg}).lines...)
	}
	for function, body := range s.functions {
		if strings.HasSuffix(function.FullName(), "/api.writeError") {
			lines = append(lines, s.trace(t, "HTTP error", body).lines...)
		}
	}
	Hold(t, "json.txt", lines)
}

// commandName is the name of the command that a function builds, or else empty.
func commandName(t *testing.T, function code) string {
	t.Helper()
	commands := function.literals("/cobra.Command")
	if len(commands) == 0 {
		return ""
	}
	require.Len(t, commands, 1, "build each command in a function of its own, so that this test can tell what each prints")
	name, _, _ := strings.Cut(function.text(t, commands[0]["Use"]), " ")
	return name
}

func (s *source) commandJSON(t *testing.T, name string, function code) []string {
	t.Helper()
	found := s.trace(t, name, function)
	for _, sub := range found.commands {
		found.lines = append(found.lines, s.commandJSON(t, name+" "+commandName(t, sub), sub)...)
	}
	return found.lines
}

// tracer follows the code of a command or route to the JSON encoders and decoders that it reaches.
type tracer struct {
	t         *testing.T
	functions map[*types.Func]code
	name      string
	seen      map[*types.Func]bool
	lines     []string
	// commands are the functions that build its subcommands. It does not enter them.
	commands []code
}

// typeArguments binds the type parameters of a generic function.
type typeArguments map[types.Type]types.Type

func (a typeArguments) resolve(t types.Type) types.Type {
	if bound := a[t]; bound != nil {
		return bound
	}
	return t
}

func (s *source) trace(t *testing.T, name string, start code) *tracer {
	tr := &tracer{t: t, functions: s.functions, name: name, seen: map[*types.Func]bool{}}
	tr.walk(start, nil)
	return tr
}

func (tr *tracer) walk(c code, arguments typeArguments) {
	for node := range ast.Preorder(c.node) {
		switch node := node.(type) {
		case *ast.CallExpr:
			tr.noteCall(c.pkg.TypesInfo, node, arguments)
		case *ast.Ident:
			tr.enter(c, node, arguments)
		}
	}
}

func (tr *tracer) noteCall(info *types.Info, call *ast.CallExpr, arguments typeArguments) {
	selector, ok := call.Fun.(*ast.SelectorExpr)
	if !ok {
		return
	}
	method, ok := info.Uses[selector.Sel].(*types.Func)
	if !ok {
		return
	}
	verb := map[string]string{"(*encoding/json.Encoder).Encode": "gives", "(*encoding/json.Decoder).Decode": "takes"}[method.FullName()]
	if verb == "" {
		return
	}
	value := info.TypeOf(call.Args[0])
	if pointer, ok := value.(*types.Pointer); ok {
		value = pointer.Elem()
	}
	tr.lines = append(tr.lines, describeJSON(tr.t, tr.name+" "+verb+" ", arguments.resolve(value))...)
}

// enter walks the function that a name refers to. In other packages it enters only generic
// ones, which is how a value's type travels to an encoder.
func (tr *tracer) enter(from code, name *ast.Ident, outer typeArguments) {
	function, ok := from.pkg.TypesInfo.Uses[name].(*types.Func)
	if !ok {
		return
	}
	body, ok := tr.functions[function]
	parameters := function.Signature().TypeParams()
	switch {
	case !ok || tr.seen[function]:
	case parameters.Len() > 0:
		arguments := typeArguments{}
		for i := range parameters.Len() {
			arguments[parameters.At(i)] = outer.resolve(from.pkg.TypesInfo.Instances[name].TypeArgs.At(i))
		}
		tr.seen[function] = true
		tr.walk(body, arguments)
		tr.seen[function] = false // it may be called again with other types
	case body.pkg != from.pkg:
	case commandName(tr.t, body) != "":
		tr.seen[function] = true
		tr.commands = append(tr.commands, body)
	default:
		tr.seen[function] = true
		tr.walk(body, nil)
	}
}
