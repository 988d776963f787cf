package surface

import (
	"go/ast"
	"go/types"
	"testing"

	"github.com/stretchr/testify/require"
)

// route is an entry of the table from which the HTTP server is built.
type route struct {
	code   // the function that holds the table
	name   string
	fields map[string]ast.Expr
}

func (s *source) routes(t *testing.T) (routes []route) {
	t.Helper()
	for _, function := range s.functions {
		for _, fields := range function.literals("/api.route") {
			name := function.text(t, fields["method"]) + " " + function.text(t, fields["path"])
			routes = append(routes, route{function, name, fields})
		}
	}
	require.NotEmpty(t, routes, "the type api.route has gone: teach this test where the routes are now")
	return routes
}

func TestRoutesKeepTheirList(t *testing.T) {
	var lines []string
	for _, r := range load(t).routes(t) {
		lines = append(lines, r.name)
		if access := r.fields["access"]; access != nil {
			lines = append(lines, r.name+" is open to "+types.ExprString(access))
		}
		if params, ok := r.fields["params"].(*ast.CompositeLit); ok {
			for _, param := range params.Elts {
				lines = append(lines, r.name+" ?"+r.text(t, param))
			}
		}
	}
	Hold(t, "routes.txt", lines)
}
