// Package lifesign tells the ring which clients are up. A client signs its addresses and the time, its
// gateways forward that to the managers of its name, and those offer it to whoever lists live peers.
// Nobody can call a client to confirm it, so the asker checks the signature instead.
package lifesign

import (
	"errors"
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
	// Period is the longest that a client lets pass between two signs.
	Period = 20 * time.Second
	// Lifetime is for how long a manager offers a sign.
	Lifetime = 30 * time.Second
	// MaxBytes has room for the largest RSA key beside the addresses.
	MaxBytes = 4 << 10

	domain = "powerring sign of life 1\x00"
	// maxSkew is how far clocks may differ, and so for how long a cheat can replay a sign.
	maxSkew      = 10 * time.Minute
	maxAddrs     = 8
	maxAddrBytes = 1536 // of all together
)

var (
	errForged = errors.New("the sign of life is malformed, or its signature is wrong")
	errStale  = errors.New("the sign of life's time is more than 10 minutes from this peer's")
)

// Sign is a sign of life whose signature holds.
type Sign struct {
	chordadapter.Contact
	// Name is the client's name in ratings.
	Name    string
	Time    time.Time
	Encoded []byte
}

func signedBytes(network trust.NetworkID, body []byte) []byte {
	return slices.Concat([]byte(domain), network[:], body)
}

// New signs as many of the addresses as fit, from the first.
func New(key crypto.PrivKey, network trust.NetworkID, now time.Time, addrs []string) ([]byte, error) {
	body := &pb.LifeSignBody{Time: now.UnixMilli()}
	room := maxAddrBytes
	for _, addr := range addrs {
		if len(addr) <= room && len(body.Addrs) < maxAddrs {
			body.Addrs = append(body.Addrs, addr)
			room -= len(addr)
		}
	}
	encoded := wire.Encode(body)
	public, keyErr := crypto.MarshalPublicKey(key.GetPublic())
	signed, err := key.Sign(signedBytes(network, encoded))
	return wire.Encode(&pb.LifeSign{Body: encoded, Key: public, Signature: signed}), errors.Join(keyErr, err)
}

// Parse verifies a sign of life. It may run off the loop.
func Parse(data []byte, network trust.NetworkID, now time.Time) (Sign, error) {
	s, verify, err := decode(data)
	switch {
	case err != nil:
		return Sign{}, err
	case now.Sub(s.Time).Abs() > maxSkew:
		return Sign{}, errStale
	case !verify(network):
		return Sign{}, errForged
	}
	return s, nil
}

// Claim reads what a sign says, without checking it.
func Claim(data []byte) (chordadapter.Contact, error) {
	s, _, err := decode(data)
	return s.Contact, err
}

func decode(data []byte) (_ Sign, verify func(trust.NetworkID) bool, _ error) {
	if len(data) > MaxBytes {
		return Sign{}, nil, errForged
	}
	m, outerErr := wire.Decode[pb.LifeSign](data)
	body, bodyErr := wire.Decode[pb.LifeSignBody](m.GetBody())
	key, keyErr := signature.ParseKey(m.GetKey())
	if errors.Join(outerErr, bodyErr, keyErr) != nil {
		return Sign{}, nil, errForged
	}
	id, err := peer.IDFromPublicKey(key)
	s := Sign{chordadapter.Contact{ID: id, Addrs: wire.Dialable(body.Addrs)}, id.String(), time.UnixMilli(body.Time), data}
	return s, func(network trust.NetworkID) bool {
		return signature.Verify(key, signedBytes(network, m.Body), m.Signature)
	}, err
}
