package chordadapter

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sort"
)

// Keys is an immutable set of keys. The zero value is the empty set.
type Keys struct {
	spans []span // ordered, and neither touching nor overlapping
}

type span struct{ first, last Key }

// AllKeys returns the whole ring.
func AllKeys() Keys { return Span(0, math.MaxUint64) }

// Span returns the keys from first to last, both included, without wrapping.
func Span(first, last Key) Keys {
	if first > last {
		return Keys{}
	}
	return Keys{[]span{{first, last}}}
}

// Arc returns the keys after from, clockwise up to and including to. An arc
// that ends where it starts is the whole ring.
func Arc(from, to Key) Keys {
	if from < to {
		return Span(from+1, to)
	}
	return AllKeys().Minus(Span(to, from).Minus(Span(to, to)))
}

// KeysFrom is the inverse of [Keys.Bounds]. It makes a valid set of any input.
func KeysFrom(bounds []uint64) Keys {
	spans := make([]span, 0, len(bounds)/2)
	for i := 0; i+1 < len(bounds); i += 2 {
		if bounds[i] <= bounds[i+1] {
			spans = append(spans, span{Key(bounds[i]), Key(bounds[i+1])})
		}
	}
	return normalise(spans)
}

func normalise(spans []span) Keys {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	merged := spans[:0]
	for _, s := range spans {
		if n := len(merged) - 1; n >= 0 && (s.first <= merged[n].last || s.first == merged[n].last+1) {
			merged[n].last = max(merged[n].last, s.last)
		} else {
			merged = append(merged, s)
		}
	}
	return Keys{merged}
}

// Bounds lists the first and last key of each span, for storing or sending.
func (k Keys) Bounds() []uint64 {
	var bounds []uint64
	for _, s := range k.spans {
		bounds = append(bounds, uint64(s.first), uint64(s.last))
	}
	return bounds
}

// Spans yields the first and last key of each unbroken run, in rising order.
func (k Keys) Spans() iter.Seq2[Key, Key] {
	return func(yield func(Key, Key) bool) {
		for _, s := range k.spans {
			if !yield(s.first, s.last) {
				return
			}
		}
	}
}

// Empty reports whether the set has no key.
func (k Keys) Empty() bool { return len(k.spans) == 0 }

// Whole reports whether the set is the whole ring.
func (k Keys) Whole() bool { return len(k.spans) == 1 && k.spans[0] == span{0, math.MaxUint64} }

// Equal reports whether both sets have the same keys.
func (k Keys) Equal(other Keys) bool { return slices.Equal(k.spans, other.spans) }

// Covers reports whether every key of other is in k.
func (k Keys) Covers(other Keys) bool { return other.Minus(k).Empty() }

// Contains reports whether the key is in the set.
func (k Keys) Contains(key Key) bool {
	i := sort.Search(len(k.spans), func(i int) bool { return key <= k.spans[i].last })
	return i < len(k.spans) && key >= k.spans[i].first
}

// Union returns the keys that are in either set.
func (k Keys) Union(other Keys) Keys { return normalise(slices.Concat(k.spans, other.spans)) }

// Intersect returns the keys that are in both sets.
func (k Keys) Intersect(other Keys) Keys {
	var common []span
	for a, b := k.spans, other.spans; len(a) > 0 && len(b) > 0; {
		if s := (span{max(a[0].first, b[0].first), min(a[0].last, b[0].last)}); s.first <= s.last {
			common = append(common, s)
		}
		if a[0].last < b[0].last {
			a = a[1:]
		} else {
			b = b[1:]
		}
	}
	return Keys{common}
}

// Minus returns the keys of k that are not in other.
func (k Keys) Minus(other Keys) Keys {
	var gaps []span
	var next Key
	for _, s := range other.spans {
		if s.first > next {
			gaps = append(gaps, span{next, s.first - 1})
		}
		next = s.last + 1
	}
	if other.Empty() || next != 0 {
		gaps = append(gaps, span{next, math.MaxUint64})
	}
	return k.Intersect(Keys{gaps})
}
