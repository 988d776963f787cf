// Package gateway is a member's service to clients. A client keeps one request open at each of its
// gateways, and the gateway answers it when it has news: an epoch, a charter or a broadcast.
// So a gateway never calls a client, and needs no way through the client's NAT.
package gateway

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// DefaultLimit is how many clients a member serves unless it is told otherwise.
	DefaultLimit = 500
	// MaxLimit is what the host's limit on connections has room for, beside the ring's own.
	MaxLimit = 900
	// MaxHold is the longest that a request is held.
	MaxHold = 10 * time.Second

	// returnTime is how long after an answer a client has to ask again, before it counts as gone.
	returnTime = 5 * time.Second
	tickPeriod = time.Second
	// suggestions is how many other members a full gateway names.
	suggestions = 8
)

const errNotMember wire.Refusal = "it is not a member of the ring at the moment"

// Parts are what a gateway is attached to.
type Parts struct {
	Env      loop.Env
	Ring     *chordadapter.Ring
	Epochs   Epochs
	Charters Charters
	// Limit is how many clients it serves.
	Limit int
}

// Charters is what a gateway knows of the charter, and does about a newer one.
type Charters interface {
	Stamp() uint64
	// Hear fetches a peer's charter if the stamp is that of a newer one.
	Hear(from chordadapter.Contact, stamp uint64)
	IsBanned(peer.ID) bool
}

// Gateway serves clients.
type Gateway struct {
	env      loop.Env
	ring     *chordadapter.Ring
	charters Charters
	limit    int

	news     *news
	signs    *lifesign.Forwarder
	sessions map[peer.ID]*session
	alarm    *loop.Alarm
}

// session is one client's use of this gateway.
type session struct {
	// request and respond are nil while no request is held.
	request *pb.Follow
	respond wire.Responder
	// due is when the held request must be answered, or else when the next must have come.
	due loop.Deadline
}

// New attaches a gateway to a ring. It has no timer while it has no clients.
func New(parts Parts) *Gateway {
	g := &Gateway{
		env: parts.Env, ring: parts.Ring, charters: parts.Charters, limit: parts.Limit,
		news: newNews(parts), signs: lifesign.NewForwarder(parts.Env, parts.Ring), sessions: map[peer.ID]*session{},
	}
	g.alarm = loop.NewAlarm(g.env, g.review)
	wire.Handle(g.env, wire.Follow, g.handleFollow)
	wire.Handle(g.env, wire.Heard, g.news.broadcasts.handleFetch)
	return g
}

// Clients returns how many it serves, and how many it would.
func (g *Gateway) Clients() (served, limit int) { return len(g.sessions), g.limit }

// Changed has the clients told of a new epoch or charter, or that this peer has left the ring.
func (g *Gateway) Changed() {
	if len(g.sessions) > 0 {
		g.alarm.Within(0)
	}
}

// Broadcast passes a signed broadcast on to the clients.
func (g *Gateway) Broadcast(encoded []byte) {
	g.news.addBroadcast(encoded)
	g.Changed()
}

func (g *Gateway) handleFollow(from peer.ID, request *pb.Follow, respond wire.Responder) {
	s := g.sessions[from]
	switch {
	case request.Leaving:
		g.end(from, nil)
		respond.Send(nil)
	case !g.ring.Joined():
		respond.Refuse(errNotMember)
	case s == nil && len(g.sessions) >= g.limit:
		respond.Send(&pb.FollowReply{Full: g.refer()})
	default:
		g.hold(from, request, respond)
	}
}

// refer names links from a random place on, so that the clients spread over them.
func (g *Gateway) refer() *pb.Full {
	full, links := &pb.Full{Limit: uint32(g.limit)}, g.ring.Links()
	start := int(g.env.Random() % uint64(max(len(links), 1)))
	for i := range min(len(links), suggestions) {
		full.Others = append(full.Others, links[(start+i)%len(links)].Encode())
	}
	return full
}

// hold replaces a client's earlier request, which the client has stopped waiting for.
func (g *Gateway) hold(from peer.ID, request *pb.Follow, respond wire.Responder) {
	g.charters.Hear(chordadapter.Contact{ID: from}, request.Charter)
	if claim, err := lifesign.Claim(request.Sign); err == nil && claim.ID == from {
		g.signs.Forward(from, request.Sign)
	}
	if earlier := g.sessions[from]; earlier != nil && earlier.respond != nil {
		earlier.respond.Send(nil)
	}
	request.Sign = nil
	s := &session{request, respond, loop.NewDeadline(g.env, min(time.Duration(request.HoldMs)*time.Millisecond, MaxHold))}
	g.sessions[from] = s
	if g.news.renew() {
		g.Changed()
	}
	g.answerIfDue(s)
	g.alarm.Within(tickPeriod)
}

// answerIfDue answers a held request up to a tick early, rather than late.
func (g *Gateway) answerIfDue(s *session) {
	if s.respond == nil || !g.news.concerns(s.request) && s.due.Left() > tickPeriod {
		return
	}
	s.respond.Send(g.news.replyTo(s.request))
	*s = session{due: loop.NewDeadline(g.env, returnTime)}
}

func (g *Gateway) review() {
	g.news.renew()
	for _, id := range slices.Sorted(maps.Keys(g.sessions)) {
		switch s := g.sessions[id]; {
		case !g.ring.Joined():
			g.end(id, errNotMember)
		case g.charters.IsBanned(id):
			g.end(id, wire.ErrBanned)
		case s.respond == nil && s.due.Passed(), g.env.LastHeard(id).IsZero():
			g.end(id, loop.ErrUnreachable)
		default:
			g.answerIfDue(s)
		}
	}
	if len(g.sessions) > 0 {
		g.alarm.Within(tickPeriod)
	}
}

// end closes a client's session, if it has one, and tells its managers that it has gone.
func (g *Gateway) end(id peer.ID, cause error) {
	s := g.sessions[id]
	if s == nil {
		return
	}
	delete(g.sessions, id)
	if s.respond != nil {
		s.respond.Finish(cause)
	}
	g.signs.Forward(id, nil)
}
