package solver_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/solver"
	"github.com/powerring/powerring/internal/solver/ratingset"
	"github.com/powerring/powerring/trust"
)

// shape generates a graph with about so many ratings.
type shape struct {
	name     string
	generate func(ratings int, rate func(rater, subject int))
}

var shapes = []shape{
	{"chain", func(ratings int, rate func(rater, subject int)) {
		for i := range ratings {
			rate(i+1, i)
		}
	}},
	{"ring", func(ratings int, rate func(rater, subject int)) {
		names := ratings / 2
		for i := range names {
			rate(i, (i+1)%names)
			rate((i+1)%names, i)
		}
	}},
	{"grid", func(ratings int, rate func(rater, subject int)) {
		side := int(math.Sqrt(float64(ratings / 4)))
		for i := range side * side {
			for _, next := range []int{i/side*side + (i+1)%side, (i + side) % (side * side)} {
				rate(i, next)
				rate(next, i)
			}
		}
	}},
	{"random", func(ratings int, rate func(rater, subject int)) {
		random := rand.New(rand.NewPCG(1, 0))
		names := ratings * 2 / 3
		for range ratings {
			rater := random.IntN(names)
			rate(rater, (rater+1+random.IntN(names-1))%names)
		}
	}},
	{"nearby", func(ratings int, rate func(rater, subject int)) {
		random := rand.New(rand.NewPCG(1, 0))
		names := ratings / 3
		for i := range ratings {
			rate(i%names, (i+1+random.IntN(20))%names)
		}
	}},
	{"dense", func(ratings int, rate func(rater, subject int)) {
		for _, e := range sample.Graph(1, ratings) {
			rate(int(e.Rater), int(e.Subject))
		}
	}},
}

func (s shape) set(ratings int) *ratingset.Set {
	var b ratingset.Builder
	random := rand.New(rand.NewPCG(2, 0))
	s.generate(ratings, func(rater, subject int) {
		b.Add([]ratingset.Row{{Rater: sample.Name(uint32(rater)), Subject: sample.Name(uint32(subject)), Value: float64(1 + random.IntN(10))}})
	})
	return b.Build(false)
}

func BenchmarkSolve(b *testing.B) {
	for _, shape := range shapes {
		for _, ratings := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprintf("%s/%d", shape.name, ratings), func(b *testing.B) {
				set := shape.set(ratings)
				for b.Loop() {
					solver.Solve[trust.Anchor](set, 0.15, 16, nil)
				}
			})
		}
	}
}
