package columns

import (
	"flag"
	"os"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

var ratingsFile = flag.String("ratings", "", "the file of ratings for BenchmarkFile")

func BenchmarkFile(b *testing.B) {
	if *ratingsFile == "" {
		b.Skip("give a file with -ratings")
	}
	file, err := os.Open(*ratingsFile)
	require.NoError(b, err)
	set, _, err := ratingfile.Read(file, ratingfile.Options{Now: time.Now()})
	require.NoError(b, err)
	require.NoError(b, file.Close())
	afterOneRating(b, ratingfile.List(set, time.Now()))
}

func Benchmark1M(b *testing.B) { afterOneRating(b, sample.Ratings(sample.Graph(1, 1_000_000))) }

func Benchmark10M(b *testing.B) { afterOneRating(b, sample.Ratings(sample.Graph(1, 10_000_000))) }

// afterOneRating times a call after one new rating. It also reports the time of the first call,
// and the memory that the columns keep. That and B/op together bound the memory during a call.
func afterOneRating(b *testing.B, ratings []trust.Rating) {
	founder := newSigner(b, 1)
	ch := founder.found(b, trust.DefaultParams())
	rater := ratings[0].Rater
	set := founder.add(b, ledger.Set{}, ratings...)
	var c Columns
	before := liveBytes()
	start := time.Now()
	c.Solve(set, ch, arith.NoneDistrusted)
	first := time.Since(start)
	kept := liveBytes() - before
	b.ReportAllocs()
	for b.Loop() {
		set = founder.add(b, set, rating(rater, "new "+strconv.Itoa(set.Len()), 1))
		c.Solve(set, ch, arith.NoneDistrusted)
	}
	b.ReportMetric(first.Seconds(), "first-s")
	b.ReportMetric(kept/1e6, "kept-MB")
}

func liveBytes() float64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
