package simpagoda

import (
	"slices"
	"strconv"

	"github.com/powerring/powerring/internal/services/pagoda/vertex"
)

// Static is the paper's PG(d), built from its Definitions 2.1 to 2.3 on strings of bits. It
// shares no arithmetic with package vertex, so that it can check that.
type Static struct {
	// Edges has the neighbours of each vertex, and Parents those that are one level up.
	Edges, Parents map[vertex.Vertex][]vertex.Vertex
}

func vertexAt(row int, bits string) vertex.Vertex {
	column, _ := strconv.ParseUint("0"+bits, 2, 32) // they are bits
	return vertex.Vertex{Dim: len(bits), Row: row, Column: uint32(column)}
}

// NewStatic builds PG(d).
func NewStatic(d int) *Static {
	g := &Static{Edges: map[vertex.Vertex][]vertex.Vertex{}, Parents: map[vertex.Vertex][]vertex.Vertex{}}
	for words := []string{""}; len(words[0]) < d; {
		i := len(words[0])
		var longer []string
		for _, x := range words {
			longer = append(longer, x+"0", x+"1")
		}
		deBruijn := map[string][]string{} // with x = y
		for _, x := range longer {
			deBruijn[x] = append(deBruijn[x], x)
			for _, y := range []string{"0" + x[:i], "1" + x[:i]} {
				deBruijn[x] = append(deBruijn[x], y)
				deBruijn[y] = append(deBruijn[y], x)
			}
		}
		for _, x := range longer {
			for _, y := range deBruijn[x] {
				g.connect(vertexAt(i, x[:i]), vertexAt(0, y), true)
				for j := range i + 1 {
					g.connect(vertexAt(j, x), vertexAt(j+1, y), true)
				}
			}
			for j := range i + 1 {
				g.connect(vertexAt(j, x[:i]), vertexAt(j, x), false)
				g.connect(vertexAt(j, x[:i]), vertexAt(j+1, x), false)
			}
		}
		words = longer
	}
	return g
}

func (g *Static) connect(upper, lower vertex.Vertex, isParent bool) {
	if !slices.Contains(g.Edges[upper], lower) {
		g.Edges[upper] = append(g.Edges[upper], lower)
		g.Edges[lower] = append(g.Edges[lower], upper)
	}
	if isParent && !slices.Contains(g.Parents[lower], upper) {
		g.Parents[lower] = append(g.Parents[lower], upper)
	}
}
