package attribute

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// A histogram counts each value exactly until it has too many. It then drops the lowest
// bits of all, as few as it must, which gives buckets of equal relative width. The
// outcome depends on the values alone, not on the order of merging.

const (
	// maxBuckets is more than the 2,248 buckets that all allowed values need once every mantissa bit is dropped.
	maxBuckets   = 4096
	mantissaBits = 52
)

var histograms = reducer{
	name: "powerring/histogram",
	of: func(_ peer.ID, value float64) []byte {
		return wire.Encode(&pb.Histogram{Values: []float64{value}, Counts: []uint32{1}})
	},
	merge: mergeHistograms,
}

type bucket struct {
	value float64
	count uint32
}

func decodeHistogram(data []byte) (buckets []bucket, dropped uint32, _ error) {
	h, err := wire.Decode[pb.Histogram](data)
	if err != nil {
		return nil, 0, err
	}
	if len(h.Values) != len(h.Counts) || len(h.Values) > maxBuckets || h.DroppedBits > mantissaBits {
		return nil, 0, errMalformed
	}
	for i, value := range h.Values {
		if !inRange(value) {
			return nil, 0, errMalformed
		}
		buckets = append(buckets, bucket{value, h.Counts[i]})
	}
	return buckets, h.DroppedBits, nil
}

func mergeHistograms(_ *pb.AttributeQuery, a, b []byte) ([]byte, error) {
	x, xDropped, xErr := decodeHistogram(a)
	y, yDropped, yErr := decodeHistogram(b)
	if err := errors.Join(xErr, yErr); err != nil {
		return nil, err
	}
	buckets := slices.Concat(x, y)
	slices.SortFunc(buckets, func(a, b bucket) int { return cmp.Compare(a.value, b.value) })
	h := &pb.Histogram{DroppedBits: max(xDropped, yDropped)}
	for buckets = coarsen(buckets, h.DroppedBits); len(buckets) > maxBuckets; buckets = coarsen(buckets, h.DroppedBits) {
		h.DroppedBits++
	}
	for _, b := range buckets {
		h.Values = append(h.Values, b.value)
		h.Counts = append(h.Counts, b.count)
	}
	return wire.Encode(h), nil
}

// coarsen rounds sorted buckets toward zero, in place.
func coarsen(buckets []bucket, dropped uint32) []bucket {
	joined := buckets[:0]
	for _, b := range buckets {
		b.value = math.Float64frombits(math.Float64bits(b.value) >> dropped << dropped)
		if last := len(joined) - 1; last >= 0 && joined[last].value == b.value {
			joined[last].count += b.count
		} else {
			joined = append(joined, b)
		}
	}
	return joined
}

// readPercentile interpolates between the two nearest values, as spreadsheets, R and NumPy do.
func readPercentile(data []byte, percent float64) (Figure, error) {
	buckets, dropped, err := decodeHistogram(data)
	total := 0.0
	for _, b := range buckets {
		total += float64(b.count)
	}
	if total == 0 {
		return Figure{}, err
	}
	place := (total - 1) * percent / 100
	below := valueAt(buckets, dropped, math.Floor(place))
	above := valueAt(buckets, dropped, math.Ceil(place))
	return Figure{Value: new(below + float64((above-below)*(place-math.Floor(place)))), Estimated: dropped > 0}, nil
}

// valueAt gives the middle of the bucket that holds the value at a place, counted from 0.
func valueAt(buckets []bucket, dropped uint32, place float64) (value float64) {
	for _, b := range buckets {
		value = b.value
		place -= float64(b.count)
		if place < 0 {
			break
		}
	}
	if value == 0 {
		return 0
	}
	return math.Float64frombits(math.Float64bits(value) | 1<<dropped>>1)
}
