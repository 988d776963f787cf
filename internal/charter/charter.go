// Package charter defines a network: the settings that its founder has signed,
// and the invite by which others join it.
package charter

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/wire"
	"github.com/powerring/powerring/trust"
)

const (
	format      = 1
	domain      = "powerring charter\x00"
	maxTrees    = 8
	maxReplicas = 7
	// MaxBytes has room for the most anchors with the longest names.
	MaxBytes = 32 << 20
)

// Settings are the founder's choices.
type Settings struct {
	Params   trust.Params
	Trees    int
	Replicas int
}

// DefaultSettings returns the default scoring, three trees and three replicas.
func DefaultSettings() Settings {
	return Settings{Params: trust.DefaultParams(), Trees: 3, Replicas: 3}
}

// Clean returns the settings in canonical form, or says what is wrong.
func (s Settings) Clean() (Settings, error) {
	if s.Trees < 1 || s.Trees > maxTrees {
		return s, fault.Invalid("the number of trees is %d: use 1 to %d", s.Trees, maxTrees)
	}
	if s.Replicas < 1 || s.Replicas > maxReplicas {
		return s, fault.Invalid("the number of replicas is %d: use 1 to %d", s.Replicas, maxReplicas)
	}
	var err error
	s.Params, err = s.Params.Clean()
	return s, fault.Mark(fault.ErrInvalid, err)
}

// Charter is a verified charter. It is immutable.
type Charter struct {
	Settings
	// Network commits to the founder's key, so an invite pins the founder.
	Network trust.NetworkID
	Founder peer.ID
	Version uint64
	// Issuers may sign for raters that are not peers.
	Issuers []peer.ID
	// Signed is the encoded form, which Parse reads.
	Signed []byte
}

// Found signs the first charter of a new network, with the founder as issuer.
func Found(key crypto.PrivKey, nonce [32]byte, settings Settings) (*Charter, error) {
	settings, err := settings.Clean()
	if err != nil {
		return nil, err
	}
	founder, err := crypto.MarshalPublicKey(key.GetPublic())
	if err != nil {
		return nil, err
	}
	id, err := peer.IDFromPrivateKey(key)
	if err != nil {
		return nil, err
	}
	message := &pb.Charter{
		Format: format, Founder: founder, Nonce: nonce[:], Version: 1,
		Alpha: settings.Params.Alpha, PowerNodes: uint32(settings.Params.PowerNodes),
		Trees: uint32(settings.Trees), Replicas: uint32(settings.Replicas), Issuers: [][]byte{[]byte(id)},
	}
	for _, a := range settings.Params.Anchors {
		message.Anchors = append(message.Anchors, &pb.Anchor{Name: a.Name, Weight: a.Weight})
	}
	body := wire.Encode(message)
	signature, err := key.Sign(append([]byte(domain), body...))
	if err != nil {
		return nil, err
	}
	return Parse(wire.Encode(&pb.SignedCharter{Body: body, Signature: signature}), networkID(message))
}

func networkID(message *pb.Charter) trust.NetworkID {
	founder := sha256.Sum256(message.Founder)
	return sha256.Sum256(slices.Concat([]byte("powerring network\x00"), founder[:], message.Nonce))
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
	if message.Format != format {
		return nil, fmt.Errorf("the charter has format %d and this build reads format %d: upgrade powerring", message.Format, format)
	}
	if networkID(message) != network {
		return nil, errors.New("the charter is another network's")
	}
	key, err := crypto.UnmarshalPublicKey(message.Founder)
	if err != nil {
		return nil, fmt.Errorf("the charter's founder: %w", err)
	}
	if ok, err := key.Verify(append([]byte(domain), signed.Body...), signed.Signature); err != nil || !ok {
		return nil, errors.New("the charter was not signed by the network's founder")
	}
	c := &Charter{Network: network, Version: message.Version, Signed: data}
	if c.Founder, err = peer.IDFromPublicKey(key); err != nil {
		return nil, err
	}
	for _, issuer := range message.Issuers {
		c.Issuers = append(c.Issuers, peer.ID(issuer))
	}
	if c.Settings, err = settingsOf(message).Clean(); err != nil {
		return nil, err
	}
	return c, nil
}

func settingsOf(message *pb.Charter) Settings {
	s := Settings{
		Params: trust.Params{Alpha: message.Alpha, PowerNodes: int(message.PowerNodes)},
		Trees:  int(message.Trees), Replicas: int(message.Replicas),
	}
	for _, a := range message.Anchors {
		s.Params.Anchors = append(s.Params.Anchors, trust.Anchor{Name: a.Name, Weight: a.Weight})
	}
	return s
}

// IsIssuer reports whether a peer may sign for raters that are not peers.
func (c *Charter) IsIssuer(id peer.ID) bool { return slices.Contains(c.Issuers, id) }

// MaySign checks that a signer may speak for a rater in this network.
func (c *Charter) MaySign(signer peer.ID, rater string) error {
	return MaySign(signer, c.IsIssuer(signer), rater)
}
