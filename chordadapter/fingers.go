package chordadapter

import (
	"math"
	"math/bits"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const levels = 64

// Link is one finger, with what it takes to tell which routes use it. Both
// ends know the link, so a peer can work out who routes through it.
type Link struct {
	From, To Member
	// Level is the lowest j for which To is the successor of From + 2^j.
	Level int
	// Next is the position of From's next finger, or From's own if there is none.
	Next Key
	// Gap is From's estimate of the mean distance between neighbours.
	Gap Key
	// Crowded has bit j set if From's next two successors have the same finger
	// at level j as From has.
	Crowded uint64
}

// Fingers lists this peer's distinct fingers, nearest first; the first is its
// successor. The caller must not change the slice.
func (r *Ring) Fingers() []Link { return r.fingers.links }

// fingerTable finds the fingers and keeps each of them informed of its link.
type fingerTable struct {
	ring *Ring
	// far holds, by level, fingers beyond the successor list. An outdated one
	// keeps serving until its lookup returns.
	far       [levels]*Member
	current   [levels]bool
	searching bool
	links     []Link
}

// refresh derives the links from the successor list and the far fingers.
func (t *fingerTable) refresh() {
	r := t.ring
	var links []Link
	near, gap := r.successors, r.meanGap()
	for level := range levels {
		reach := Key(1) << level
		for len(near) > 0 && r.distanceTo(near[0]) < reach {
			near = near[1:]
		}
		finger := t.far[level]
		if len(near) > 0 || !t.needed(level) {
			t.far[level], t.current[level], finger = nil, false, nil
		}
		if len(near) > 0 {
			finger = &near[0]
		}
		last := len(links) - 1
		if finger == nil || last >= 0 && r.distanceTo(links[last].To) >= reach {
			continue
		}
		if last >= 0 {
			links[last].Next = finger.Position
		}
		links = append(links, Link{From: r.self, To: *finger, Level: level, Next: r.self.Position, Gap: gap})
	}
	t.markCrowded(links)
	t.publish(links)
	t.search()
}

func (t *fingerTable) markCrowded(links []Link) {
	r := t.ring
	if len(r.successors) < 2 {
		return
	}
	var crowded uint64
	second := r.distanceTo(r.successors[1])
	for _, link := range links {
		if reach := r.distanceTo(link.To); reach > second {
			levelsThatReach := uint64(math.MaxUint64) >> bits.LeadingZeros64(uint64(reach-second))
			crowded |= levelsThatReach >> link.Level << link.Level
		}
	}
	for i := range links {
		links[i].Crowded = crowded
	}
}

// needed reports whether a level's target lies past the successor list and
// short of this peer's own keys.
func (t *fingerTable) needed(level int) bool {
	r, reach := t.ring, Key(1)<<level
	return len(r.successors) > 0 && reach > r.distanceTo(r.successors[len(r.successors)-1]) &&
		reach <= r.distanceTo(r.Predecessor())
}

// search looks up one missing or outdated finger at a time.
func (t *fingerTable) search() {
	r := t.ring
	level := 0
	for level < levels && (t.current[level] || !t.needed(level)) {
		level++
	}
	if t.searching || level == levels || !r.joined {
		return
	}
	t.searching = true
	r.Lookup(r.self.Position+Key(1)<<level, callTimeout, func(at Location, err error) {
		t.searching = false
		if err != nil || r.distanceTo(at.Responder) < Key(1)<<level {
			return // pingAll tries again
		}
		t.far[level], t.current[level] = &at.Responder, true
		if r.joined {
			t.refresh()
		}
	})
}

func (t *fingerTable) publish(links []Link) {
	old := t.links
	t.links = links
	for _, link := range links {
		if !slices.ContainsFunc(old, link.same) {
			t.ping(link)
		}
	}
	for _, link := range old {
		if !slices.ContainsFunc(links, func(l Link) bool { return l.To.ID == link.To.ID }) && !t.ring.Late(link.To) {
			t.ring.tell(link.To, wire.Link, wire.Encode(&pb.Link{From: t.ring.self.message(), Dropped: true, Nonce: t.ring.nonce}))
		}
	}
}

func (l Link) same(other Link) bool {
	return l.To.same(other.To) && l.Level == other.Level && l.Next == other.Next && l.Gap == other.Gap && l.Crowded == other.Crowded
}

func (t *fingerTable) pingAll() {
	for _, link := range t.links {
		t.ping(link)
	}
	t.search()
}

func (t *fingerTable) ping(link Link) {
	r := t.ring
	request := &pb.Link{From: r.self.message(), Level: uint32(link.Level), Next: uint64(link.Next), Gap: uint64(link.Gap), Crowded: link.Crowded, Nonce: r.nonce}
	sent := r.env.Now()
	r.Call(link.To, wire.Link, wire.Encode(request), callTimeout, wire.Reply(func(reply *pb.LinkReply, err error) {
		if err != nil {
			r.health.suspect(link.To)
			return
		}
		r.health.answered(link.To, sent)
		r.clones.told(reply.Clone)
		r.checkSlot(link.To, reply.Slot)
		if reply.Outdated {
			t.outdated(link.To.ID)
		}
	}))
}

func (t *fingerTable) outdated(id peer.ID) {
	for level, finger := range t.far {
		if finger != nil && finger.ID == id {
			t.current[level] = false
		}
	}
	t.search()
}

func (t *fingerTable) drop(dead Member) {
	for level, finger := range t.far {
		if finger != nil && finger.is(dead) {
			t.far[level], t.current[level] = nil, false
			t.ring.memory.lose(dead)
			t.ring.changed.Within(settleDelay)
		}
	}
}
