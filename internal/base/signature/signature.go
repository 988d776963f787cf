// Package signature checks libp2p's keys and signatures without letting padding through.
//
// libp2p ignores extra bytes in and after an ECDSA signature, and in an encoded key of any type.
// Whoever passes a signed message on could add them, at the cost of those who store or relay it.
// Ed25519, RSA and secp256k1 signatures have no such room.
package signature

import (
	"bytes"
	"encoding/asn1"
	"errors"

	"github.com/libp2p/go-libp2p/core/crypto"
)

// Verify reports whether the key signed the message, and the signature has no padding.
func Verify(key crypto.PubKey, message, signature []byte) bool {
	ok, err := key.Verify(message, signature)
	return ok && err == nil && len(Trim(key, signature)) == len(signature)
}

// Trim returns a signature without its padding. One that is malformed stays as it is.
func Trim(key crypto.PubKey, signature []byte) []byte {
	if key.Type() != crypto.ECDSA {
		return signature
	}
	var numbers crypto.ECDSASig
	if _, err := asn1.Unmarshal(signature, &numbers); err != nil {
		return signature
	}
	trimmed, err := asn1.Marshal(numbers)
	if err != nil {
		return signature
	}
	return trimmed
}

// ParseKey decodes a public key that travels beside a signature, and so is not covered by it.
func ParseKey(encoded []byte) (crypto.PubKey, error) {
	key, err := crypto.UnmarshalPublicKey(encoded)
	if err != nil {
		return nil, err
	}
	if canonical, err := crypto.MarshalPublicKey(key); err != nil || !bytes.Equal(canonical, encoded) {
		return nil, errors.New("the key is padded, or not in its usual encoding")
	}
	return key, nil
}

// PaddingError refuses a message whose signature is padded.
type PaddingError struct {
	// Trimmed is the whole message without the padding.
	Trimmed []byte
}

func (*PaddingError) Error() string { return "its signature is padded" }
