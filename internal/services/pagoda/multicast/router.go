package multicast

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
)

var errNoRoute = errors.New("the Pagoda is forming, or being repaired")

// overlay is the part of the Pagoda that routes requests.
type overlay interface {
	Vertex() (_ vertex.Vertex, ok bool)
	Up(vertex.Ascent) (*chordadapter.Member, vertex.Ascent)
	Suspect(peer.ID)
}

// router finds the next peer up the Pagoda for a stream's requests, and makes the calls.
type router struct {
	ring    *chordadapter.Ring
	overlay overlay
}

// dim is the dimension of this peer's vertex, where its own requests begin.
func (r *router) dim() int {
	own, _ := r.overlay.Vertex() // without a vertex the requests go nowhere
	return own.Dim
}

func (r *router) atRoot() bool {
	own, ok := r.overlay.Vertex()
	return ok && own == vertex.Root
}

// up gives the next peer, or nil, for a request that began in the given dimension, and the
// dimension to pass on. The point includes the name, so one source's streams have many virtual homes.
func (r *router) up(id ID, fromDim int) (_ *chordadapter.Member, nextDim uint32) {
	next, ascent := r.overlay.Up(vertex.Ascent{Point: vertex.PointOf(string(id.Source) + id.Name), From: fromDim})
	return next, uint32(ascent.From)
}

// call reports a neighbour that does not answer to the Pagoda.
func (r *router) call(to *chordadapter.Member, method uint8, body []byte, done func([]byte, error)) {
	r.ring.Call(*to, method, body, longPoll+pagoda.CallTimeout, func(reply []byte, err error) {
		if err != nil {
			r.overlay.Suspect(to.ID)
		}
		done(reply, err)
	})
}

// retryDelay is the least time between two tries of a request.
func (r *router) retryDelay() time.Duration { return r.ring.Patience() / 2 }
