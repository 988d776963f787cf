package pagoda

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// registryClient calls the registrars.
type registryClient struct {
	ring *chordadapter.Ring
	// claiming is the vertex that this peer is asking to be given, until it has the answer.
	claiming *vertex.Vertex
}

func (c *registryClient) isClaiming(number uint64) bool {
	return c.claiming != nil && c.claiming.Number() == number
}

// lookup gives the holder of a vertex, or nil if the registrar knows of none.
func (c *registryClient) lookup(v vertex.Vertex, done func(*chordadapter.Member, error)) {
	c.ask(v, false, done)
}

// ask gives the holder of a vertex. With a claim, this peer becomes the holder if there is no other.
func (c *registryClient) ask(v vertex.Vertex, claim bool, done func(*chordadapter.Member, error)) {
	if claim {
		c.claiming = &v
	}
	finish := func(holder *chordadapter.Member, err error) {
		if claim {
			c.claiming = nil
		}
		done(holder, err)
	}
	c.ring.Lookup(keyOf(v), CallTimeout, func(at chordadapter.Location, err error) {
		if err != nil {
			finish(nil, err)
			return
		}
		c.call(at.Responder, v, claim, finish)
	})
}

func (c *registryClient) call(registrar chordadapter.Member, v vertex.Vertex, claim bool, done func(*chordadapter.Member, error)) {
	request := &pb.Register{Vertex: v.Number()}
	if claim {
		request.Claimant = c.ring.Self().Encode()
	}
	c.ring.Call(registrar, wire.Register, wire.Encode(request), CallTimeout, wire.Reply(func(reply *pb.VertexState, err error) {
		done(decodeMember(c.ring, reply.GetHolder()), err)
	}))
}

type registrationState int

const (
	// waiting has its alarm set for the next renewal, once the peer is admitted.
	waiting registrationState = iota
	// renewing has a call under way.
	renewing
	// stopped belongs to a vertex that the peer has left.
	stopped
)

// registration tells a vertex's registrar every period that this peer still holds the vertex.
type registration struct {
	env      loop.Env
	ring     *chordadapter.Ring
	registry *registryClient
	of       vertex.Vertex
	// onRival is told when the registrar names another holder. It reports whether this peer has given way.
	onRival func(*chordadapter.Member) bool

	state     registrationState
	alarm     *loop.Alarm
	registrar *chordadapter.Member // nil until it has been looked up
}

func newRegistration(env loop.Env, ring *chordadapter.Ring, registry *registryClient, of vertex.Vertex, onRival func(*chordadapter.Member) bool) *registration {
	r := &registration{env: env, ring: ring, registry: registry, of: of, onRival: onRival}
	r.alarm = loop.NewAlarm(env, r.renew)
	return r
}

func (r *registration) renewWithin(d time.Duration) { r.alarm.Within(d) }

func (r *registration) stop() {
	r.state = stopped
	r.alarm.Stop()
}

func (r *registration) renew() {
	if r.state != waiting {
		return
	}
	r.state = renewing
	if r.registrar != nil {
		r.registry.call(*r.registrar, r.of, true, r.renewed)
		return
	}
	r.ring.Lookup(keyOf(r.of), CallTimeout, func(at chordadapter.Location, err error) {
		if err != nil || r.state == stopped {
			r.renewed(nil, err)
			return
		}
		r.registrar = &at.Responder
		r.registry.call(at.Responder, r.of, true, r.renewed)
	})
}

func (r *registration) renewed(holder *chordadapter.Member, err error) {
	if r.state == stopped {
		return
	}
	r.state = waiting
	if err != nil {
		r.registrar = nil
		r.renewWithin(r.ring.Patience() / 2)
		return
	}
	if holder == nil || holder.ID == r.env.Self() || !r.onRival(holder) {
		r.renewWithin(loop.Jitter(Period, r.env.Random()))
	}
}
