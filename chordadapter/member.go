package chordadapter

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// slots is how many candidate positions each peer has.
	slots = 64

	maxAddrBytes = 300
	maxIDBytes   = 64
	// maxListed bounds any list of members that another peer sends.
	maxListed = 128
)

var errBadMember = errors.New("malformed ring member")

// Contact is how to reach a peer.
type Contact struct {
	ID    peer.ID
	Addrs []string
}

// Member is a peer that has a position on the ring.
type Member struct {
	Contact
	Position Key

	slot        uint32 // which of the peer's candidates Position is
	incarnation uint64 // rises at each start, so newer addresses win
}

// position is a variable only so that tests can build the papers' even rings.
var position = hashedPosition

// hashedPosition derives a candidate position, which anyone can therefore verify.
func hashedPosition(network [32]byte, id peer.ID, slot uint32) Key {
	buf := append(make([]byte, 0, 32+maxIDBytes+1), network[:]...)
	hash := sha256.Sum256(append(append(buf, id...), byte(slot)))
	return Key(binary.BigEndian.Uint64(hash[:]))
}

// is reports whether both are the same peer at the same position.
func (m Member) is(other Member) bool { return m.Position == other.Position && m.ID == other.ID }

// same also demands that nothing about the peer has changed.
func (m Member) same(other Member) bool {
	return m.is(other) && m.incarnation == other.incarnation && slices.Equal(m.Addrs, other.Addrs)
}

// Encode returns the form that [Ring.DecodeMember] reads.
func (m Member) Encode() []byte { return wire.Encode(m.message()) }

// DecodeMember reads a member of this ring's network.
func (r *Ring) DecodeMember(data []byte) (Member, error) {
	message, err := wire.Decode[pb.Member](data)
	if err != nil {
		return Member{}, err
	}
	return r.member(message)
}

func (m Member) message() *pb.Member {
	return &pb.Member{Id: []byte(m.ID), Slot: m.slot, Incarnation: m.incarnation, Addrs: firstAddrs(m.Addrs)}
}

func messages(members []Member) []*pb.Member {
	list := make([]*pb.Member, len(members))
	for i, m := range members {
		list[i] = m.message()
	}
	return list
}

func (r *Ring) member(m *pb.Member) (Member, error) {
	if len(m.GetId()) == 0 || len(m.Id) > maxIDBytes || m.Slot >= slots ||
		slices.ContainsFunc(m.Addrs, func(a string) bool { return len(a) > maxAddrBytes }) {
		return Member{}, errBadMember
	}
	id := peer.ID(m.Id)
	addrs := m.Addrs
	if len(addrs) > maxAddrs { // from a peer of protocol 1.0.0, which lists all in text order
		addrs = wire.Shortlist(addrs, maxAddrs, r.workedFor(id))
	}
	return Member{
		Contact:     Contact{ID: id, Addrs: addrs},
		Position:    position(r.config.Network, id, m.Slot),
		slot:        m.Slot,
		incarnation: m.Incarnation,
	}, nil
}

// MayStand reports whether a peer's key gives it a position.
func (r *Ring) MayStand(id peer.ID, at Key) bool {
	for slot := range uint32(slots) {
		if position(r.config.Network, id, slot) == at {
			return true
		}
	}
	return false
}

// sender decodes the member that a peer gave as itself.
func (r *Ring) sender(from peer.ID, m *pb.Member) (Member, error) {
	member, err := r.member(m)
	if err == nil && (member.ID != from || from == r.self.ID) {
		err = errBadMember
	}
	if err != nil && r.config.OnImpostor != nil {
		r.config.OnImpostor(from)
	}
	return member, err
}

// members decodes a list, up to its first malformed entry.
func (r *Ring) members(list []*pb.Member) []Member {
	list = list[:min(len(list), maxListed)]
	members := make([]Member, 0, len(list))
	for _, message := range list {
		m, err := r.member(message)
		if err != nil {
			break
		}
		members = append(members, m)
	}
	return members
}

func hasID(members []Member, id peer.ID) bool {
	return slices.ContainsFunc(members, func(m Member) bool { return m.ID == id })
}

func hasRepeats(members []Member) bool {
	for i, m := range members {
		if hasID(members[:i], m.ID) {
			return true
		}
	}
	return false
}
