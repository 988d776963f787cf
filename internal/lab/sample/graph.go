package sample

import (
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/powerring/powerring/trust"
)

const (
	// ratingsPerName is the mean degree of a generated graph.
	ratingsPerName = 10
	// skew makes a name's share of ratings fall as rank^-0.8, so that degrees follow
	// a power law with the exponent 2.25.
	skew = 0.8
	// headStart keeps the first few names from having most ratings.
	headStart = 10
)

// Edge is a rating in a generated graph, whose names are numbers until printed.
type Edge struct {
	Rater, Subject uint32
	Value          uint8
}

// Name prints a generated graph's name.
func Name(n uint32) string { return "u" + strconv.FormatUint(uint64(n), 10) }

// Graph returns so many ratings, from 1 to 10, among a tenth as many names, in random
// order. Degrees are heavy-tailed both ways, every name rates, and none rates the
// same twice or itself. It takes at least 1,000 ratings.
func Graph(seed uint64, ratings int) []Edge {
	random, names := rand.New(rand.NewPCG(seed, 2)), ratings/ratingsPerName
	byRank := random.Perm(names)
	first, last := math.Pow(headStart, 1-skew), math.Pow(float64(names+headStart), 1-skew)
	popular := func() uint32 {
		rank := int(math.Pow(first+random.Float64()*(last-first), 1/(1-skew)) - headStart)
		return uint32(byRank[min(rank, names-1)])
	}
	edges, seen := make([]Edge, 0, ratings), make(map[[2]uint32]struct{}, ratings)
	for len(edges) < ratings {
		pair := [2]uint32{popular(), popular()}
		if len(edges) < names {
			pair[0] = uint32(len(edges))
		}
		if _, repeat := seen[pair]; !repeat && pair[0] != pair[1] {
			seen[pair], edges = struct{}{}, append(edges, Edge{pair[0], pair[1], uint8(1 + random.IntN(10))})
		}
	}
	random.Shuffle(len(edges), func(i, j int) { edges[i], edges[j] = edges[j], edges[i] })
	return edges
}

// Ratings gives a generated graph's edges their names.
func Ratings(edges []Edge) []trust.Rating {
	ratings := make([]trust.Rating, len(edges))
	for i, e := range edges {
		ratings[i] = trust.Rating{Rater: Name(e.Rater), Subject: Name(e.Subject), Value: float64(e.Value)}
	}
	return ratings
}
