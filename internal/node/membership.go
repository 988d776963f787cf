package node

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/store"
)

// Membership says which network a peer belongs to.
type Membership struct {
	Invite charter.Invite
	// Charter is nil until a new peer has fetched it.
	Charter *charter.Charter
	// Founded is true if Enrol has just made the network.
	Founded bool
}

// Enrol finds a peer's network: the one on its disk, else the invite's, else a
// new one with the given settings. An invite to the network on disk only adds
// addresses to try.
func Enrol(disk store.Disk, key crypto.PrivKey, invite *charter.Invite, settings charter.Settings, random io.Reader) (Membership, error) {
	self, keyErr := peer.IDFromPrivateKey(key)
	owner, ownerErr := disk.Get(store.Meta, store.KeyOwner)
	stored, err := disk.Get(store.Meta, store.KeyInvite)
	switch err := errors.Join(keyErr, ownerErr, err); {
	case err != nil:
		return Membership{}, err
	case owner != nil && peer.ID(owner) != self:
		return Membership{}, errkind.Invalid("the folder holds the data of peer %s, but the key is that of %s: start with the same key as before, or in a new folder", peer.ID(owner), self)
	case stored != nil:
		return resume(disk, string(stored), invite)
	case invite != nil && len(invite.Seeds) == 0:
		return Membership{}, errkind.Invalid("the invite names no peer: get a new one with `powerring invite` on a member")
	case invite != nil:
		return Membership{Invite: *invite}, nil
	}
	return found(disk, key, settings, random)
}

// StoredInvite returns the invite of the network that a disk belongs to, or nil.
func StoredInvite(disk store.Disk) *charter.Invite {
	stored, _ := disk.Get(store.Meta, store.KeyInvite) // Enrol reports both errors
	invite, err := charter.ParseInvite(string(stored))
	if err != nil {
		return nil
	}
	return &invite
}

func resume(disk store.Disk, stored string, given *charter.Invite) (Membership, error) {
	invite, err := charter.ParseInvite(stored)
	if err != nil {
		return Membership{}, errors.New("the stored invite is unreadable: restore the store from a backup")
	}
	if given != nil {
		if given.Network != invite.Network || given.Secret != invite.Secret {
			return Membership{}, errkind.Invalid("this peer already belongs to a network, and the invite is for another one (or has another secret): use a new folder to join that")
		}
		invite.Seeds = slices.Concat(given.Seeds, invite.Seeds)
	}
	signed, err := disk.Get(store.Meta, store.KeyCharter)
	if err != nil {
		return Membership{}, err
	}
	c, err := charter.Parse(signed, invite.Network)
	if err != nil {
		return Membership{}, fmt.Errorf("reading the stored charter: %w", err)
	}
	return Membership{Invite: invite, Charter: c}, nil
}

func found(disk store.Disk, key crypto.PrivKey, settings charter.Settings, random io.Reader) (Membership, error) {
	var drawn [64]byte
	if _, err := io.ReadFull(random, drawn[:]); err != nil {
		return Membership{}, err
	}
	c, err := charter.Found(key, [32]byte(drawn[:32]), settings)
	if err != nil {
		return Membership{}, err
	}
	m := Membership{Invite: charter.Invite{Network: c.Network, Secret: [32]byte(drawn[32:])}, Charter: c, Founded: true}
	if settings.Open {
		m.Invite.Secret = [32]byte{}
	}
	// No rating exists yet, so the founder has them all.
	return m, disk.Commit(append(m.ops(c.Founder), ledger.SetFull(chordadapter.AllKeys())))
}

func (m Membership) ops(owner peer.ID) []store.Op {
	return []store.Op{
		store.SetMeta(store.KeyOwner, []byte(owner)),
		store.SetMeta(store.KeyInvite, []byte(m.Invite.Encode())),
		store.SetMeta(store.KeyCharter, m.Charter.Signed),
	}
}
