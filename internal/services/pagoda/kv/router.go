package kv

import (
	"cmp"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// settlePatience is how long after a change items may still arrive, in units of the ring's patience.
const settlePatience = 8

var errNoRoute = errors.New("the Pagoda is forming, or being repaired")

// overlay is the part of the Pagoda that routes requests.
type overlay interface {
	Vertex() (_ vertex.Vertex, ok bool)
	Toward(vertex.Ascent) (next *chordadapter.Member, _ vertex.Ascent, here bool)
	Suspect(peer.ID)
}

// router passes each request on toward the peer that stores the copy, or answers it if that is this peer.
type router struct {
	env     loop.Env
	ring    *chordadapter.Ring
	overlay overlay
	table   *table
	// lastChange is when a neighbouring vertex last changed, or an item was last moved here.
	lastChange time.Time
}

func (r *router) noteChange() { r.lastChange = r.env.Now() }

// unsure reports whether items that belong here may still be on their way.
func (r *router) unsure() bool {
	return r.env.Now().Sub(r.lastChange) < settlePatience*r.ring.Patience()
}

// dim is the dimension of this peer's vertex, or 0 if it holds none.
func (r *router) dim() int {
	own, _ := r.overlay.Vertex() // the root if it holds none
	return own.Dim
}

func (r *router) belongsHere(id copyID) bool {
	_, _, here := r.overlay.Toward(vertex.Ascent{Point: id.point()})
	return here
}

func (r *router) handle(_ peer.ID, request *pb.KVRequest, respond wire.Responder) {
	_, err := service.CleanName("key", request.Key)
	err = cmp.Or(err, service.CheckData("value", request.Item.GetValue()))
	if err != nil || request.Copy >= Copies || request.Hops > pagoda.MaxHops || request.Item != nil && request.Item.Stamp <= 0 {
		respond.Refuse(cmp.Or(err, errNoRoute))
		return
	}
	r.route(request, func(reply *pb.KVReply, err error) {
		if err != nil {
			respond.Refuse(err)
			return
		}
		respond.Send(reply)
	})
}

// send writes an item to one copy, or reads that copy if the item is nil.
func (r *router) send(to copyID, item *pb.Item, done func(*pb.KVReply, error)) {
	r.start(&pb.KVRequest{Key: to.key, Copy: to.index, Item: item}, done)
}

// move is send for an item that was stored before, and has to go to another peer.
func (r *router) move(to copyID, item *pb.Item, done func(*pb.KVReply, error)) {
	r.start(&pb.KVRequest{Key: to.key, Copy: to.index, Item: item, Moved: true}, done)
}

func (r *router) start(request *pb.KVRequest, done func(*pb.KVReply, error)) {
	r.env.After(0, func() {
		request.FromDim = uint32(r.dim())
		r.route(request, done)
	})
}

func (r *router) route(request *pb.KVRequest, done func(*pb.KVReply, error)) {
	id := copyID{request.Key, request.Copy}
	next, ascent, here := r.overlay.Toward(vertex.Ascent{Point: id.point(), From: int(request.FromDim)})
	switch {
	case here:
		done(r.answer(id, request))
	case next == nil:
		done(nil, errNoRoute)
	default:
		request.FromDim = uint32(ascent.From)
		request.Hops++
		r.ring.Call(*next, wire.KV, wire.Encode(request), pagoda.CallTimeout, wire.Reply(func(reply *pb.KVReply, err error) {
			if err != nil && !wire.Refused(err) {
				r.overlay.Suspect(next.ID)
			}
			done(reply, err)
		}))
	}
}

func (r *router) answer(id copyID, request *pb.KVRequest) (*pb.KVReply, error) {
	if request.Item == nil {
		return &pb.KVReply{Item: r.table.read(id), Unsure: r.unsure()}, nil
	}
	if request.Moved {
		r.noteChange()
	}
	reply, err := r.table.write(id, request.Item)
	if err != nil {
		return nil, err
	}
	reply.Unsure = r.unsure()
	return reply, nil
}
