package multicast

import "github.com/powerring/powerring/internal/transport/pb"

// buffer caches the chunks of one run. When it is full it drops those that arrived first, whatever their numbers.
type buffer struct {
	chunks map[uint64]*pb.Chunk
	order  []uint64
	bytes  int
}

func (b *buffer) add(number uint64, c *pb.Chunk, limit int) {
	if b.chunks == nil {
		b.chunks = map[uint64]*pb.Chunk{}
	}
	if b.chunks[number] != nil {
		return
	}
	b.chunks[number] = c
	b.order = append(b.order, number)
	b.bytes += sizeOf(c)
	for b.bytes > limit && len(b.order) > 1 {
		b.bytes -= sizeOf(b.chunks[b.order[0]])
		delete(b.chunks, b.order[0])
		b.order = b.order[1:]
	}
}

// batch gives the chunks from first on, until they fill the given bytes or one is missing.
func (b *buffer) batch(first uint64, bytes int) (chunks []*pb.Chunk) {
	for c := b.chunks[first]; c != nil && bytes > 0; c = b.chunks[first+uint64(len(chunks))] {
		chunks = append(chunks, c)
		bytes -= sizeOf(c)
	}
	return chunks
}
