package chordadapter

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

// Keys near zero and near the top of the ring find the mistakes of wrapping.
var edgeKeys = []Key{0, 1, 2, 3, 4, 5, 1 << 63, math.MaxUint64 - 2, math.MaxUint64 - 1, math.MaxUint64}

func drawKeys(t *rapid.T) (Keys, map[Key]bool) {
	var set Keys
	model := map[Key]bool{}
	for range rapid.IntRange(0, 3).Draw(t, "arcs") {
		from := rapid.IntRange(0, len(edgeKeys)-1).Draw(t, "from")
		steps := rapid.IntRange(1, len(edgeKeys)).Draw(t, "steps")
		set = set.Union(Arc(edgeKeys[from], edgeKeys[(from+steps)%len(edgeKeys)]))
		for i := 1; i <= steps; i++ {
			model[edgeKeys[(from+i)%len(edgeKeys)]] = true
		}
	}
	return set, model
}

func TestKeysBehaveAsSets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, inA := drawKeys(t)
		b, inB := drawKeys(t)
		for _, k := range edgeKeys {
			got := [3]bool{a.Union(b).Contains(k), a.Intersect(b).Contains(k), a.Minus(b).Contains(k)}
			if want := [3]bool{inA[k] || inB[k], inA[k] && inB[k], inA[k] && !inB[k]}; got != want {
				t.Fatalf("key %s: union, intersection and difference give %v, want %v", k, got, want)
			}
		}
		if a.Whole() != (len(inA) == len(edgeKeys)) || a.Empty() != (len(inA) == 0) || !KeysFrom(a.Bounds()).Equal(a) {
			t.Fatalf("%v is misjudged or does not survive encoding", a)
		}
	})
}
