package charter

import (
	"encoding/base32"
	"encoding/binary"
	"hash/crc32"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// InvitePrefix starts every invite, and carries the version of its format.
const InvitePrefix = "powerring1"

const maxInviteBytes = 16 << 10

// Letters and digits only, so that a double click selects all of it and no
// shell or chat program changes it.
var inviteEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// Invite is all that a new peer needs to join. Whoever has it is let in.
type Invite struct {
	Network trust.NetworkID
	// Secret is zero for an open network.
	Secret [32]byte
	Seeds  []chordadapter.Contact
}

// Encode returns the one line that ParseInvite reads. Invite has no String
// method, so that printing one by accident does not give a usable line.
func (i Invite) Encode() string {
	message := &pb.Invite{Network: i.Network[:]}
	if i.Secret != [32]byte{} {
		message.Secret = i.Secret[:]
	}
	for _, contact := range i.Seeds {
		seed := &pb.Seed{Id: []byte(contact.ID)}
		for _, text := range contact.Addrs {
			if addr, err := multiaddr.NewMultiaddr(text); err == nil {
				seed.Addrs = append(seed.Addrs, addr.Bytes())
			}
		}
		message.Seeds = append(message.Seeds, seed)
	}
	data := wire.Encode(message)
	return InvitePrefix + inviteEncoding.EncodeToString(binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
}

// LoopbackOnly reports whether none of the invite's addresses leads to another machine.
func (i Invite) LoopbackOnly() bool {
	for _, seed := range i.Seeds {
		for _, text := range seed.Addrs {
			if addr, err := multiaddr.NewMultiaddr(text); err == nil && !manet.IsIPLoopback(addr) {
				return false
			}
		}
	}
	return true
}

// ParseInvite reads an invite. It ignores white space, which mail adds.
func ParseInvite(text string) (Invite, error) {
	const remedy = "copy the whole line that `powerring invite` prints on a member"
	body, ok := strings.CutPrefix(strings.Join(strings.Fields(text), ""), InvitePrefix)
	if !ok || len(body) > maxInviteBytes {
		return Invite{}, errkind.Invalid("that is not an invite, which starts with %q: %s", InvitePrefix, remedy)
	}
	damaged := errkind.Invalid("the invite is cut short or mistyped (its secret or addresses are wrong): %s", remedy)
	data, err := inviteEncoding.DecodeString(body)
	end := len(data) - crc32.Size
	if err != nil || end < 0 || binary.BigEndian.Uint32(data[end:]) != crc32.ChecksumIEEE(data[:end]) {
		return Invite{}, damaged
	}
	message, err := wire.Decode[pb.Invite](data[:end])
	if err != nil || len(message.Network) != 32 || len(message.Secret) != 32 && len(message.Secret) != 0 {
		return Invite{}, damaged
	}
	invite := Invite{Network: trust.NetworkID(message.Network)}
	copy(invite.Secret[:], message.Secret)
	for _, seed := range message.Seeds {
		id, err := peer.IDFromBytes(seed.Id)
		if err != nil {
			return Invite{}, damaged
		}
		contact := chordadapter.Contact{ID: id}
		for _, raw := range seed.Addrs {
			// An address of a kind that this build does not know is of no use to it.
			if addr, err := multiaddr.NewMultiaddrBytes(raw); err == nil {
				contact.Addrs = append(contact.Addrs, addr.String())
			}
		}
		invite.Seeds = append(invite.Seeds, contact)
	}
	return invite, nil
}
