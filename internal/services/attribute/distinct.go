package attribute

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/axiomhq/hyperloglog"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// maxDistinct values take as much room as the sketch that replaces them: 16 KiB, for
// a standard error of 0.8%.
const maxDistinct = 2048

var distinctValues = reducer{
	name:  "powerring/distinct",
	of:    func(_ peer.ID, value float64) []byte { return wire.Encode(&pb.Distinct{Values: []float64{value}}) },
	merge: mergeDistinct,
}

func mergeDistinct(_ *pb.AttributeQuery, a, b []byte) ([]byte, error) {
	x, xErr := wire.Decode[pb.Distinct](a)
	y, yErr := wire.Decode[pb.Distinct](b)
	if err := errors.Join(xErr, yErr); err != nil {
		return nil, err
	}
	values := slices.Concat(x.Values, y.Values)
	slices.Sort(values)
	values = slices.Compact(values)
	if len(x.Sketch)+len(y.Sketch) == 0 && len(values) <= maxDistinct {
		return wire.Encode(&pb.Distinct{Values: values}), nil
	}
	sketch, err := sketchOf(values, x.Sketch, y.Sketch)
	if err != nil {
		return nil, err
	}
	data, err := sketch.MarshalBinary()
	return wire.Encode(&pb.Distinct{Sketch: data}), err
}

func sketchOf(values []float64, sketches ...[]byte) (*hyperloglog.Sketch, error) {
	all := hyperloglog.NewNoSparse()
	for _, value := range values {
		all.Insert(binary.BigEndian.AppendUint64(nil, math.Float64bits(value)))
	}
	for _, data := range sketches {
		if len(data) == 0 {
			continue
		}
		var other hyperloglog.Sketch
		if err := other.UnmarshalBinary(data); err != nil {
			return nil, err
		}
		if err := all.Merge(&other); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func readDistinct(data []byte, peers int) (Figure, error) {
	set, err := wire.Decode[pb.Distinct](data)
	if len(set.GetSketch()) == 0 {
		return Figure{Value: new(float64(len(set.GetValues())))}, err
	}
	sketch, err := sketchOf(nil, set.Sketch)
	if err != nil {
		return Figure{}, err
	}
	return Figure{Value: new(float64(min(sketch.Estimate(), uint64(peers)))), Estimated: true}, nil
}
