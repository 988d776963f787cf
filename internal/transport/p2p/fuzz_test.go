package p2p

import (
	"bytes"
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// FuzzFrames demands that a stream yields no more than it held, and ends.
func FuzzFrames(f *testing.F) {
	frame := wire.Encode(&pb.Frame{Call: 1, Method: uint32(wire.Put), Body: []byte("body")})
	f.Add(bytes.Repeat(append(binary.AppendUvarint(nil, uint64(len(frame))), frame...), 2))
	f.Add(binary.AppendUvarint(nil, maxFrameBytes+1))
	f.Add(binary.AppendUvarint(nil, 1<<63-1))
	f.Fuzz(func(t *testing.T, stream []byte) {
		left := len(stream)
		require.Error(t, eachFrame(bytes.NewReader(stream), func(frame *pb.Frame) { left -= 1 + len(frame.Body) }))
		require.GreaterOrEqual(t, left, 0)
	})
}
