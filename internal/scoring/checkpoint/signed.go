package checkpoint

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/trust"
)

const (
	domain = "powerring checkpoint\x00"
	// maxSigners is the most scorers that a charter may name.
	maxSigners = 7
	// maxBodyBytes has room for thousands of lost ranges.
	maxBodyBytes = 256 << 10
)

// Signed is a checkpoint with signatures that have been verified. It is immutable.
// Whether its signers are the scorers is for each reader to judge.
type Signed struct {
	Checkpoint
	// ID is the same for all copies of the checkpoint, whoever has signed them.
	ID      uint64
	Signers []peer.ID

	body       []byte
	signatures []*pb.Signature // of each signer
}

// Sign gives a checkpoint its first signature.
func Sign(key crypto.PrivKey, c Checkpoint) (*Signed, error) {
	body := c.encode()
	public, err := crypto.MarshalPublicKey(key.GetPublic())
	if err != nil {
		return nil, err
	}
	value, err := key.Sign(append([]byte(domain), body...))
	if err != nil {
		return nil, err
	}
	return Parse(&pb.SignedCheckpoint{Body: body, Signatures: []*pb.Signature{{Key: public, Value: value}}}, c.Network)
}

// Peek returns the ID that Parse would give, at almost no cost.
func Peek(m *pb.SignedCheckpoint) uint64 { return IDOf(sha256.Sum256(m.GetBody())) }

// Parse decodes a network's checkpoint, and verifies all its signatures.
func Parse(m *pb.SignedCheckpoint, network trust.NetworkID) (*Signed, error) {
	if n := len(m.GetSignatures()); n == 0 || n > maxSigners || len(m.Body) > maxBodyBytes {
		return nil, errors.New("the checkpoint has no signature, or is too large")
	}
	c, err := decode(m.Body)
	if err != nil {
		return nil, err
	}
	if c.Network != network {
		return nil, fmt.Errorf("the checkpoint is of another network, %s", c.Network)
	}
	s := &Signed{Checkpoint: c, ID: Peek(m), body: m.Body}
	signed := append([]byte(domain), m.Body...)
	for _, given := range m.Signatures {
		key, err := signature.ParseKey(given.Key)
		if err != nil || !signature.Verify(key, signed, given.Value) {
			return nil, errors.New("a signature of the checkpoint is wrong")
		}
		signer, err := peer.IDFromPublicKey(key)
		if err != nil || slices.Contains(s.Signers, signer) {
			return nil, errors.New("a signer of the checkpoint is listed twice")
		}
		s.Signers = append(s.Signers, signer)
		s.signatures = append(s.signatures, &pb.Signature{Key: given.Key, Value: given.Value})
	}
	return s, nil
}

// Message is the form that Parse reads.
func (s *Signed) Message() *pb.SignedCheckpoint {
	return &pb.SignedCheckpoint{Body: s.body, Signatures: s.signatures}
}

// Same reports whether both are one checkpoint, whoever has signed them.
func (s *Signed) Same(other *Signed) bool { return bytes.Equal(s.body, other.body) }

// With adds the signatures of another copy. It ignores a different checkpoint.
func (s *Signed) With(other *Signed) *Signed {
	both := *s
	for i, signer := range other.Signers {
		if s.Same(other) && !slices.Contains(both.Signers, signer) {
			both.Signers = append(slices.Clip(both.Signers), signer)
			both.signatures = append(slices.Clip(both.signatures), other.signatures[i])
		}
	}
	return &both
}

// Majority reports whether more than half of the scorers are among the peers.
func Majority(scorers, peers []peer.ID) bool {
	found := 0
	for _, scorer := range scorers {
		if slices.Contains(peers, scorer) {
			found++
		}
	}
	return 2*found > len(scorers)
}

// Contradictors lists those whose signature on another checkpoint is at odds with one that a majority
// has signed. An honest scorer signs one checkpoint for each number, and gets one outcome for each header.
func (s *Signed) Contradictors(other *Signed) []peer.ID {
	switch {
	case s.Epoch != other.Epoch || s.Same(other):
		return nil
	case s.Equal(other.Header):
		return other.Signers
	}
	return slices.DeleteFunc(slices.Clone(other.Signers), func(id peer.ID) bool { return !slices.Contains(s.Signers, id) })
}
