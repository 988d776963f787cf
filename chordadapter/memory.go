package chordadapter

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxSeeds = 16
	maxLost  = 32
)

// memory is what outlives a restart: the position, and peers through which to
// find the ring again.
type memory struct {
	ring   *Ring
	placed bool
	client bool
	seeds  []Member // only their contacts mean anything
	// lost are peers that were members and have not been seen in this ring
	// since. After a partition they lead to the other side. A client keeps its gateways here.
	lost []Member
	// confirmed are the seeds whose latest search led back to this peer.
	confirmed map[peer.ID]bool
	saved     []byte
}

func (m *memory) load(data []byte) error {
	state, err := wire.Decode[pb.RingState](data)
	if err != nil {
		return fmt.Errorf("reading the ring's saved state: %w", err)
	}
	r := m.ring
	m.placed, m.seeds, m.lost = state.Placed, r.members(state.Seeds), r.members(state.Known)
	m.client = state.Client
	r.client = state.Client
	r.takeSlot(state.Slot % slots)
	r.self.incarnation = state.Incarnation + 1
	return nil
}

func (m *memory) save() {
	r := m.ring
	if r.config.Save == nil {
		return
	}
	near := r.successors[:min(len(r.successors), minSuccessors)]
	known := r.clockwise(slices.Concat(near, r.predecessors, m.lost))
	for i, seed := range m.seeds {
		m.seeds[i].Addrs = wire.Prefer(seed.Addrs, r.workedFor(seed.ID))
	}
	data := wire.Encode(&pb.RingState{
		Placed: m.placed, Client: m.client, Slot: r.self.slot, Incarnation: r.self.incarnation,
		Seeds: messages(m.seeds), Known: messages(known),
	})
	if !bytes.Equal(data, m.saved) {
		m.saved = data
		r.config.Save(data)
	}
}

func (m *memory) addSeeds(contacts []Contact) {
	var seeds []Member
	for _, c := range contacts {
		// The same invite comes at each start, and must not undo what has been learnt since.
		if i := slices.IndexFunc(m.seeds, func(old Member) bool { return old.ID == c.ID }); i >= 0 {
			c.Addrs = inOrderOf(m.seeds[i].Addrs, c.Addrs)
		}
		if c.ID != m.ring.self.ID {
			seeds = append(seeds, Member{Contact: c})
		}
	}
	for _, old := range m.seeds {
		if !hasID(seeds, old.ID) {
			seeds = append(seeds, old)
		}
	}
	m.seeds = seeds[:min(len(seeds), maxSeeds)]
}

// lose remembers a dead peer. A full list forgets at random, so that some
// peers from before a long partition survive any churn after it.
func (m *memory) lose(dead Member) {
	m.found(dead.ID)
	delete(m.confirmed, dead.ID)
	if len(m.lost) >= maxLost {
		i := int(m.ring.env.Random() % uint64(len(m.lost)))
		m.lost = slices.Delete(m.lost, i, i+1)
	}
	m.lost = append(m.lost, dead)
}

func (m *memory) found(id peer.ID) {
	m.lost = slices.DeleteFunc(m.lost, func(lost Member) bool { return lost.ID == id })
}

// confirm notes that a peer belongs to this ring.
func (m *memory) confirm(id peer.ID) {
	m.found(id)
	if hasID(m.seeds, id) {
		m.confirmed[id] = true
	}
}

// contacts lists the lost peers, latest first, and then the seeds.
func (m *memory) contacts() []Contact {
	var contacts []Contact
	for _, lost := range slices.Backward(m.lost) {
		contacts = append(contacts, lost.Contact)
	}
	for _, seed := range m.seeds {
		contacts = append(contacts, seed.Contact)
	}
	return contacts
}

// unconfirmed lists the contacts that are not known to be in this ring.
func (m *memory) unconfirmed() []Contact {
	return slices.DeleteFunc(m.contacts(), func(c Contact) bool { return m.confirmed[c.ID] })
}
