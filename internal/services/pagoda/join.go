package pagoda

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// foundingDelay is how long a peer that has known a Pagoda looks for it before it founds
	// another. A new registrar has heard from the root by then.
	foundingDelay = 2 * Period
	// maxDegree is the paper's bound on the neighbours of a vertex.
	maxDegree = 20
)

// holders maps vertices to the peers that hold them.
type holders map[vertex.Vertex]*chordadapter.Member

// joinHost is told where a join has ended.
type joinHost interface {
	takeRoot()
	// takeVacant is given the holders of all parents, and of the short cuts up that are known.
	takeVacant(v vertex.Vertex, above holders)
}

// joiner finds a vacant vertex whose parents are all held. It asks each peer on the way
// itself, where the paper forwards the request.
type joiner struct {
	env      loop.Env
	ring     *chordadapter.Ring
	registry *registryClient
	host     joinHost

	// contact is a peer that has held a vertex lately, or nil. A join begins there.
	contact *chordadapter.Member

	running bool
	// lastContact is when this join last met or heard of a peer that holds a vertex.
	lastContact   time.Time
	retries, hops int
}

// neighbourhood is a vertex as its holder has described it.
type neighbourhood struct {
	at      vertex.Vertex
	holders holders // of the vertex and its neighbours
}

// start does nothing while a join is running.
func (j *joiner) start(delay time.Duration) {
	if j.running {
		return
	}
	j.running = true
	j.retries = 0
	j.lastContact = time.Time{}
	if j.contact != nil {
		j.lastContact = j.env.Now().Add(delay)
	}
	j.env.After(delay, j.attempt)
}

// stop ends the join. No reply can reach a later join: one that succeeds has no call under
// way, and one that is cut short belongs to a peer that is leaving for good.
func (j *joiner) stop() { j.running = false }

func (j *joiner) retry() {
	j.env.After(retryDelay(j.env, j.ring, j.retries), j.attempt)
	j.retries++
}

func (j *joiner) attempt() {
	contact := j.contact
	if links := j.ring.Links(); contact == nil && len(links) > 0 {
		contact = new(anyOf(j.env, links))
	}
	j.hops = 0
	switch {
	case !j.running:
	case !j.ring.Joined():
		j.retry()
	case contact == nil:
		j.findRoot()
	default:
		j.visit(contact, j.descend, func() {
			j.contact = nil
			j.findRoot()
		})
	}
}

// findRoot asks the root's registrar. With no recent sign of a Pagoda, it also claims the root.
func (j *joiner) findRoot() {
	founding := j.env.Now().Sub(j.lastContact) > foundingDelay
	j.registry.ask(vertex.Root, founding, func(holder *chordadapter.Member, _ error) {
		switch {
		case !j.running:
		case founding && is(holder, j.env.Self()):
			j.host.takeRoot()
		case holder != nil:
			j.visit(holder, j.descend, j.retry)
		default:
			j.retry()
		}
	})
}

// visit asks a peer to describe its vertex.
func (j *joiner) visit(holder *chordadapter.Member, then func(neighbourhood), failed func()) {
	j.ring.Call(*holder, wire.Describe, nil, CallTimeout, wire.Reply(func(reply *pb.Neighbourhood, _ error) {
		if !j.running {
			return
		}
		j.hops++
		at, ok := vertex.FromNumber(reply.GetOwn().GetVertex())
		if !ok || reply.GetOwn() == nil || j.hops > MaxHops {
			failed()
			return
		}
		n := neighbourhood{at, holders{}}
		for _, state := range reply.Neighbours[:min(len(reply.Neighbours), maxDegree)] {
			neighbour, _ := vertex.FromNumber(state.Vertex) // an invalid number is never looked up
			n.holders[neighbour] = decodeMember(j.ring, state.Holder)
		}
		n.holders[at] = holder
		j.contact = holder
		j.lastContact = j.env.Now()
		then(n)
	}))
}

func (n neighbourhood) isHeld(v vertex.Vertex) bool { return n.holders[v] != nil }

// descend is the paper's first stage: down the short cuts, and then down the column to a vertex
// that lacks a primary child. Its choices are random, since many joins may start at one peer.
func (j *joiner) descend(n neighbourhood) {
	_, shortcuts := n.at.Shortcuts()
	shortcuts = slices.DeleteFunc(shortcuts, func(v vertex.Vertex) bool { return !n.isHeld(v) })
	children := n.at.PrimaryChildren()
	vacant := slices.DeleteFunc(slices.Clone(children), n.isHeld)
	switch {
	case len(vacant) > 0:
		j.checkParents(n, anyOf(j.env, vacant))
	case len(shortcuts) > 0:
		j.visit(n.holders[anyOf(j.env, shortcuts)], j.descend, j.retry)
	case len(children) > 0:
		j.visit(n.holders[anyOf(j.env, children)], j.descend, j.retry)
	default:
		j.retry()
	}
}

// checkParents is the second stage. Every other parent of the vacant vertex is a primary
// child of a parent of its primary parent, so it visits those to learn which are held.
func (j *joiner) checkParents(primary neighbourhood, vacant vertex.Vertex) {
	grandparents := primary.at.Parents()
	visited := map[vertex.Vertex]neighbourhood{primary.at: primary}
	answered := loop.Join(len(grandparents), func(error) { j.takeOrMoveUp(primary, vacant, visited) })
	for _, above := range grandparents {
		if !primary.isHeld(above) {
			answered(nil)
			continue
		}
		j.visit(primary.holders[above], func(n neighbourhood) {
			visited[n.at] = n
			answered(nil)
		}, func() { answered(nil) })
	}
}

// takeOrMoveUp takes the vacant vertex if all its parents are held. Otherwise it tries for a vacant parent.
func (j *joiner) takeOrMoveUp(primary neighbourhood, vacant vertex.Vertex, visited map[vertex.Vertex]neighbourhood) {
	above := holders{primary.at: primary.holders[primary.at]}
	for _, needed := range vacant.Parents()[1:] {
		grandparent, ok := visited[needed.PrimaryParent()]
		switch {
		case !ok: // its holder has just moved, or crashed
			j.retry()
			return
		case !grandparent.isHeld(needed):
			j.checkParents(grandparent, needed)
			return
		}
		above[needed] = grandparent.holders[needed]
	}
	shortcuts, _ := vacant.Shortcuts()
	for _, v := range shortcuts {
		above[v] = primary.holders[v] // if nil, the link asks the registrar
	}
	j.host.takeVacant(vacant, above)
}
