// Package charter defines a network: the settings that its founder has signed,
// and the invite by which others join it.
package charter

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	firstFormat = 1
	// scorersFormat adds the scorers and the epoch interval.
	scorersFormat = 2

	domain = "powerring charter\x00"
	// MaxBytes has room for the most anchors with the longest names.
	MaxBytes = 32 << 20
)

// Charter is a verified charter. It is immutable.
type Charter struct {
	Settings
	// Network commits to the founder's key, so an invite pins the founder.
	Network trust.NetworkID
	Founder peer.ID
	Version uint32
	// Stamp orders charters by version. A founder whose key was restored may
	// have signed two of one version, and their hashes then decide.
	Stamp uint64
	// Issuers may sign for raters that are not peers.
	Issuers []peer.ID
	// Banned peers are not spoken to, and what they have signed does not count.
	Banned []peer.ID
	// AcceptedLoss are keys whose missing ratings the founder has given up.
	AcceptedLoss chordadapter.Keys
	// Appointment names the scorers in a small form, which ParseAppointment reads. It is nil if
	// none are named. The charter's signature covers it, so every peer has the same bytes.
	Appointment []byte
	// Signed is the encoded form, which Parse reads.
	Signed []byte

	// The records of former issuers stay stored, and so must stay copyable.
	formerIssuers []peer.ID
	nonce         []byte
}

// NeedsUpgradedPeers reports whether peers of the first release refuse the charter.
func (c *Charter) NeedsUpgradedPeers() bool { return c.format() > firstFormat }

// Found signs the first charter of a new network, with the founder as issuer.
func Found(key crypto.PrivKey, nonce [32]byte, settings Settings) (*Charter, error) {
	id, err := peer.IDFromPrivateKey(key)
	if err != nil {
		return nil, err
	}
	return Charter{Settings: settings, Version: 1, Issuers: []peer.ID{id}, nonce: nonce[:]}.sign(key)
}

func (c Charter) sign(key crypto.PrivKey) (*Charter, error) {
	s, err := c.Clean()
	if err != nil {
		return nil, err
	}
	founder, err := crypto.MarshalPublicKey(key.GetPublic())
	if err != nil {
		return nil, err
	}
	message := &pb.Charter{
		Format: s.format(), Founder: founder, Nonce: c.nonce, Version: uint64(c.Version),
		Alpha: s.Params.Alpha, PowerNodes: uint32(s.Params.PowerNodes),
		Trees: uint32(s.Trees), Replicas: uint32(s.Replicas), Open: s.Open, Quota: uint64(s.Quota),
		Issuers: encodeIDs(c.Issuers), FormerIssuers: encodeIDs(c.formerIssuers), Banned: encodeIDs(c.Banned),
		AcceptedLoss: c.AcceptedLoss.Bounds(), EpochInterval: int64(s.EpochInterval),
	}
	for _, a := range s.Params.Anchors {
		message.Anchors = append(message.Anchors, &pb.Anchor{Name: a.Name, Weight: a.Weight})
	}
	if message.Appointment, err = appoint(key, message, s.Scorers); err != nil {
		return nil, err
	}
	body := wire.Encode(message)
	signed, err := key.Sign(append([]byte(domain), body...))
	if err != nil {
		return nil, err
	}
	return Parse(wire.Encode(&pb.SignedCharter{Body: body, Signature: signed}), networkID(founder, c.nonce))
}

func networkID(founderKey, nonce []byte) trust.NetworkID {
	founder := sha256.Sum256(founderKey)
	return sha256.Sum256(slices.Concat([]byte("powerring network\x00"), founder[:], nonce))
}

// Parse decodes a charter and checks that the network's founder signed it.
func Parse(data []byte, network trust.NetworkID) (*Charter, error) {
	signed, err := wire.Decode[pb.SignedCharter](data)
	if err != nil {
		return nil, err
	}
	message, err := wire.Decode[pb.Charter](signed.Body)
	if err != nil {
		return nil, err
	}
	if message.Format < firstFormat || message.Format > scorersFormat {
		return nil, fmt.Errorf("the charter has format %d and this build reads formats up to %d: upgrade powerring", message.Format, scorersFormat)
	}
	if networkID(message.Founder, message.Nonce) != network {
		return nil, errors.New("the charter is another network's")
	}
	key, err := crypto.UnmarshalPublicKey(message.Founder)
	if err != nil {
		return nil, fmt.Errorf("the charter's founder: %w", err)
	}
	signed.Signature = signature.Trim(key, signed.Signature) // earlier builds stored padding, and still pass it on
	if !signature.Verify(key, append([]byte(domain), signed.Body...), signed.Signature) {
		return nil, errors.New("the charter was not signed by the network's founder")
	}
	if message.Version < 1 || message.Version > math.MaxUint32 {
		return nil, fmt.Errorf("the charter has the impossible version %d", message.Version)
	}
	hash := sha256.Sum256(signed.Body)
	c := &Charter{
		Network: network, Version: uint32(message.Version), Stamp: message.Version<<32 | uint64(binary.BigEndian.Uint32(hash[:])),
		Issuers: decodeIDs(message.Issuers), formerIssuers: decodeIDs(message.FormerIssuers), Banned: decodeIDs(message.Banned),
		AcceptedLoss: chordadapter.KeysFrom(message.AcceptedLoss), nonce: message.Nonce, Appointment: message.Appointment,
		Signed: wire.Encode(&pb.SignedCharter{Body: signed.Body, Signature: signed.Signature}), // less any padding
	}
	if c.Founder, err = peer.IDFromPublicKey(key); err != nil {
		return nil, err
	}
	if c.Settings, err = settingsOf(message, network); err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(c.Scorers, c.IsBanned); i >= 0 {
		return nil, fmt.Errorf("the charter bans its scorer %s", c.Scorers[i])
	}
	return c, nil
}

func settingsOf(message *pb.Charter, network trust.NetworkID) (Settings, error) {
	scorers, err := scorersOf(message, network)
	if err != nil {
		return Settings{}, err
	}
	s := Settings{
		Params: trust.Params{Alpha: message.Alpha, PowerNodes: int(message.PowerNodes)},
		Trees:  int(message.Trees), Replicas: int(message.Replicas), Open: message.Open, Quota: int64(cmp.Or(message.Quota, defaultQuota)),
		Scorers: scorers, EpochInterval: time.Duration(message.EpochInterval),
	}
	for _, a := range message.Anchors {
		s.Params.Anchors = append(s.Params.Anchors, trust.Anchor{Name: a.Name, Weight: a.Weight})
	}
	// Earlier builds would accept new fields in format 1, and ignore them.
	if message.Format != s.format() {
		return Settings{}, fmt.Errorf("the charter has format %d, but the settings of format %d", message.Format, s.format())
	}
	return s.Clean()
}

func encodeIDs(ids []peer.ID) (encoded [][]byte) {
	for _, id := range ids {
		encoded = append(encoded, []byte(id))
	}
	return encoded
}

// decodeIDs sorts, as listed needs.
func decodeIDs(encoded [][]byte) []peer.ID {
	ids := make([]peer.ID, len(encoded))
	for i, id := range encoded {
		ids[i] = peer.ID(id)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func listed(ids []peer.ID, id peer.ID) bool {
	_, found := slices.BinarySearch(ids, id)
	return found
}
