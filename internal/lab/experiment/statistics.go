package experiment

import (
	"cmp"
	"math"
	"slices"
)

// treesPerFigure is how many random keys a median is taken over.
const treesPerFigure = 15

func median[T any, N cmp.Ordered](samples []T, figure func(T) N) N {
	figures := make([]N, len(samples))
	for i, sample := range samples {
		figures[i] = figure(sample)
	}
	slices.Sort(figures)
	return figures[len(figures)/2]
}

// mean also returns the mean's standard error, which is 0 for one sample.
func mean[T any](samples []T, figure func(T) float64) (value, standardError float64) {
	n := float64(len(samples))
	for _, sample := range samples {
		value += figure(sample)
	}
	value /= n
	var squares float64
	for _, sample := range samples {
		squares += math.Pow(figure(sample)-value, 2)
	}
	return value, math.Sqrt(squares / max(n-1, 1) / n)
}

// Summary describes some figures.
type Summary struct {
	Mean   float64 `json:"mean"`
	Median float64 `json:"median"`
	Most   float64 `json:"most"`
}

func summaryOf(figures []float64) Summary {
	if len(figures) == 0 {
		return Summary{}
	}
	itself := func(x float64) float64 { return x }
	average, _ := mean(figures, itself)
	return Summary{average, median(figures, itself), slices.Max(figures)}
}
