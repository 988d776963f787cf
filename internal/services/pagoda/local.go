package pagoda

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// admissionPatience is how long a newcomer waits for its parents, in units of the ring's patience.
const admissionPatience = 16

// version orders the states of a vertex. It starts at random each time a vacant vertex is
// taken. Versions from different starts are far apart, and neither comes before the other.
type version uint64

// atLeast reports whether v is the other version, or follows it. Zero stands for an unknown version.
func (v version) atLeast(other version) bool { return v != 0 && other != 0 && v-other < 1<<32 }

func (v version) before(other version) bool { return v != other && other.atLeast(v) }

// status is how far a peer's stay at one vertex has come. It only moves forward.
type status int

const (
	// pending waits for all parents to record the peer.
	pending status = iota
	// admitted is part of the Pagoda.
	admitted
	// released has left the vertex. Replies that come later are ignored.
	released
)

// vertexHost is what a local vertex needs from the peer that holds it.
type vertexHost interface {
	// review runs when the vertex's alarm goes off.
	review()
	// ownWeight is the peer's weight, and whether it has a positive score.
	ownWeight(scoredAbove bool) (weight Weight, scored bool)
	swapping() bool
	// changed reports that a neighbouring vertex has been taken or vacated.
	changed()
	// lost reports that the holder of a primary child has crashed.
	lost(vertex.Vertex)
	// repair asks for a peer to take a vacant parent.
	repair(vertex.Vertex)
}

// localVertex is the state of the vertex that this peer holds, for the length of one stay.
type localVertex struct {
	env   loop.Env
	ring  *chordadapter.Ring
	host  vertexHost
	alarm *loop.Alarm

	at     vertex.Vertex
	status status
	// links has every neighbour in the static Pagoda, the primary parent first.
	links []*link
	weights
	version version
	// forParents and forChildren are the last versions with news for parents, and for children.
	forParents, forChildren version

	admitBy    loop.Deadline
	nextPeriod loop.Deadline
}

func newLocalVertex(env loop.Env, ring *chordadapter.Ring, registry holderFinder, host vertexHost, at vertex.Vertex) *localVertex {
	v := &localVertex{
		env: env, ring: ring, host: host, alarm: loop.NewAlarm(env, host.review), at: at,
		admitBy:    loop.NewDeadline(env, admissionPatience*ring.Patience()),
		nextPeriod: loop.NewDeadline(env, Period),
	}
	v.setVersion(version(env.Random()>>1 | 1))
	up, down := at.Shortcuts()
	for kind, neighbours := range [...][]vertex.Vertex{parent: at.Parents(), child: at.Children(), shortcutUp: up, shortcutDown: down} {
		for _, to := range neighbours {
			v.links = append(v.links, newLink(env, ring, registry, v, to, relation(kind)))
		}
	}
	return v
}

func (v *localVertex) admit() { v.status = admitted }

// release ends the stay. It returns the forwarding record, and the links to those who must be sent it.
func (v *localVertex) release(next *chordadapter.Member, nextWeight Weight) (record *pb.VertexState, informed []*link) {
	for _, l := range v.links {
		// Until the primary parent has recorded a newcomer, no other neighbour has heard of it.
		if l.heldByOtherThan(next) && (v.status == admitted || l == v.primary() || v.knownTo(v.primary())) {
			informed = append(informed, l)
		}
	}
	v.status = released
	v.weight = nextWeight
	v.alarm.Stop()
	return v.message(v.at, encodeMember(next), v.version+1), informed
}

func (v *localVertex) released() bool { return v.status == released }

// adopt takes on the state that the previous holder has sent in a swap.
func (v *localVertex) adopt(state *pb.Neighbourhood, ownWeight Weight, delay time.Duration) {
	v.weights = weightsOf(state.Own)
	v.weight = ownWeight
	v.setVersion(version(state.Own.Version) + 1)
	for _, neighbour := range state.Neighbours {
		if l := v.linkToNumber(neighbour.Vertex); l != nil {
			l.adopt(neighbour, delay)
		}
	}
}

// linkToFormer records that the partner of a swap now holds this peer's former vertex.
func (v *localVertex) linkToFormer(former *localVertex, partner *chordadapter.Member) {
	l := v.linkTo(former.at)
	l.holder = partner
	l.weights = former.weights
	l.version = former.version + 1
	l.seen = v.version
}

// setVersion sets a version that every neighbour must be told.
func (v *localVertex) setVersion(next version) {
	v.version = next
	v.forParents = next
	v.forChildren = next
}

// supersede raises the version above one that another peer has given out for this vertex.
// That happens when the answer to a swap is lost and two peers hold the vertex for a while.
// Neighbours would otherwise ignore this peer's news as outdated.
func (v *localVertex) supersede(seen version) {
	if !v.host.swapping() && v.version.before(seen) {
		v.setVersion(seen + 1)
	}
}

func (v *localVertex) primary() *link { return v.links[0] }

func (v *localVertex) linkTo(to vertex.Vertex) *link {
	if i := slices.IndexFunc(v.links, func(l *link) bool { return l.to == to }); i >= 0 {
		return v.links[i]
	}
	return nil
}

func (v *localVertex) linkToNumber(number uint64) *link {
	to, _ := vertex.FromNumber(number) // an invalid number matches no link
	return v.linkTo(to)
}

// held lists the links of one kind whose holders are known.
func (v *localVertex) held(kind relation) (links []*link) {
	for _, l := range v.links {
		if l.kind == kind && l.holder != nil {
			links = append(links, l)
		}
	}
	return links
}

func (v *localVertex) lastParentOtherThan(m *chordadapter.Member) *chordadapter.Member {
	for _, l := range slices.Backward(v.held(parent)) {
		if l.heldByOtherThan(m) {
			return l.holder
		}
	}
	return nil
}

// allParents reports whether every parent has a holder and passes the test.
func (v *localVertex) allParents(test func(*link) bool) bool {
	return !slices.ContainsFunc(v.links, func(l *link) bool { return l.kind == parent && (l.holder == nil || !test(l)) })
}

// knownTo reports whether a neighbour has recorded some version of this stay.
func (v *localVertex) knownTo(l *link) bool { return v.version.atLeast(l.seen) }

func (v *localVertex) recordedByParents() bool { return v.allParents(v.knownTo) }

// rejected reports whether a newcomer must look for another vertex: a rival has got this
// one, a parent has gone, or the parents have taken too long.
func (v *localVertex) rejected() bool {
	return v.status == pending && (v.primary().ignored > 0 || !v.allParents(func(*link) bool { return true }) || v.admitBy.Passed())
}

// state is what this peer tells others of its vertex.
func (v *localVertex) state() *pb.VertexState {
	own := v.message(v.at, v.ring.Self().Encode(), v.version)
	own.Newcomer = v.status == pending
	return own
}

// describe adds what it knows of the neighbours.
func (v *localVertex) describe() *pb.Neighbourhood {
	all := &pb.Neighbourhood{Own: v.state()}
	for _, l := range v.links {
		if l.holder != nil {
			all.Neighbours = append(all.Neighbours, l.state())
		}
	}
	return all
}
