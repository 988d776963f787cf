package multicast

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// This file has how a relay gets chunks from the next peer toward the source.

// route goes down the reverse path if that passes through this peer, and otherwise up the
// Pagoda. Going up, it continues the ascent of the subscriber whose requests began lowest.
func (r *relay) route() (*chordadapter.Member, *pb.Pull) {
	pull := &pb.Pull{Header: r.header.signed, Demand: int64(r.demand())}
	if next := r.paths.nextHop(r.header.ID); next != nil {
		pull.OnPath = true
		return next, pull
	}
	dim := r.router.dim()
	for _, s := range r.subscribers {
		dim = max(dim, s.dim)
	}
	next, nextDim := r.router.up(r.header.ID, dim)
	pull.FromDim = nextDim
	return next, pull
}

// setUpstream cancels the reservation at the previous upstream peer, if that is another.
func (r *relay) setUpstream(next *chordadapter.Member) {
	if old := r.upstream; old != nil && (next == nil || next.ID != old.ID) {
		r.env.Send(old.ID, old.Addrs, wire.Pull, wire.Encode(&pb.Pull{Header: r.header.signed}))
	}
	r.upstream = next
}

// fetch asks for the chunks from first on. Requests for the same chunk share one call.
func (r *relay) fetch(first uint64) {
	if r.atSource() || r.buffer.chunks[first] != nil || r.fetching[first] || r.idle() || len(r.fetching) >= maxWaiting {
		return
	}
	r.fetching[first] = true
	next, pull := r.route()
	r.setUpstream(next)
	if next == nil {
		r.retryFetch(first, r.router.retryDelay())
		return
	}
	pull.First = first
	sent := r.env.Now()
	r.router.call(next, wire.Pull, wire.Encode(pull), wire.Reply(func(reply *pb.Chunks, err error) {
		switch {
		case err != nil:
			r.paths.avoid(r.header.ID, next.ID)
		case len(reply.Chunks) > 0:
			r.accept(next.ID, first, reply.Chunks)
			return
		case reply.Gone || reply.Over || reply.Refusal != "":
			r.passOnFailure(first, reply)
		}
		r.retryFetch(first, r.router.retryDelay()-r.env.Now().Sub(sent))
	}))
}

func (r *relay) passOnFailure(first uint64, reply *pb.Chunks) {
	for _, q := range slices.Clone(r.waiting) {
		if q.first == first {
			r.answer(q, &pb.Chunks{Gone: reply.Gone, Over: reply.Over, Refusal: string(wire.RefusalOf([]byte(reply.Refusal)))})
		}
	}
}

func (r *relay) retryFetch(first uint64, after time.Duration) {
	r.env.After(after, func() { r.endFetch(first) })
}

// endFetch serves the waiting requests, which fetches again what is still missing.
func (r *relay) endFetch(first uint64) {
	delete(r.fetching, first)
	r.serveAll()
}

// accept verifies chunks before it keeps them. Every relay does, so a forgery is blamed on the peer that made it.
func (r *relay) accept(from peer.ID, first uint64, chunks []*pb.Chunk) {
	size := loop.Size{Signatures: len(chunks)}
	for _, chunk := range chunks {
		size.Bytes += len(chunk.GetData())
	}
	authentic := false
	r.env.Work(size, func() { authentic = r.header.authentic(first, chunks) }, func() {
		if !authentic {
			r.refused.Count(refusal.Streams, from)
			r.paths.avoid(r.header.ID, from)
			r.retryFetch(first, r.router.retryDelay())
			return
		}
		for i, c := range chunks {
			bare := &pb.Chunk{Data: c.Data, Ending: c.Ending, Signature: c.Signature} // no other field is signed, or counted
			r.buffer.add(first+uint64(i), bare, batchesKept*(batchBytes(r.demand())+maxChunkBytes))
		}
		r.endFetch(first)
	})
}
