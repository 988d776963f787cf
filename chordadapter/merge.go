package chordadapter

import (
	"slices"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// aloneSearches is how many contacts a ring of one tries at a time.
	aloneSearches = 4
	// searchers is about how many peers of a ring search in a period with no sign of
	// another ring. If all did, a seed that they share would answer a lookup for each.
	searchers = 16
)

// seekOtherRings looks this peer up through one that it has lost sight of.
func (r *Ring) seekOtherRings() {
	links := r.Links()
	contacts := slices.DeleteFunc(r.mergeCandidates(), func(c Contact) bool { return c.ID == r.self.ID || hasID(links, c.ID) })
	searches := 1
	if r.alone() {
		searches = aloneSearches
	}
	for ; searches > 0 && len(contacts) > 0; searches-- {
		// The smaller of two draws favours peers that were lost recently.
		n := uint64(len(contacts))
		i := int(min(r.env.Random()%n, r.env.Random()%n))
		r.seekThrough(contacts[i])
		contacts = slices.Delete(contacts, i, i+1)
	}
}

// mergeCandidates lists the peers that might belong to another ring.
func (r *Ring) mergeCandidates() []Contact {
	if size, _ := r.Size(); size > searchers && r.env.Random()%uint64(size) >= searchers {
		return r.memory.unconfirmed()
	}
	if r.config.Discover == nil {
		return r.memory.contacts()
	}
	return append(r.memory.contacts(), r.config.Discover()...)
}

// seekThrough starts a merge if the contact's ring has another peer at this
// one's position. Introducing the two neighbours there is enough: stabilising
// then zips the rings together.
func (r *Ring) seekThrough(contact Contact) {
	delete(r.memory.confirmed, contact.ID)
	r.lookupVia(contact, r.self.Position, reachTimeout, func(found neighbourhood, err error) {
		if err != nil || !r.joined {
			return
		}
		responder := found.peers[found.responder]
		if responder.ID == r.self.ID {
			r.memory.confirm(contact.ID)
			return
		}
		log.Infow("found another ring", "self", r.self.ID, "through", contact.ID)
		r.stabilizer.consider(responder)
		before := responder
		if len(found.predecessors) > 0 {
			before = found.predecessors[0]
		}
		r.tell(before, wire.Nudge, wire.Encode(&pb.Nudge{Consider: r.self.message()}))
	})
}
