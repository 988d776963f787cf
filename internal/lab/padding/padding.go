// Package padding adds bytes to keys and signatures as someone other than the signer could, for tests.
package padding

import (
	"encoding/asn1"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const unusedField = 999

// After appends zeros.
func After(data []byte, bytes int) []byte { return slices.Concat(data, make([]byte, bytes)) }

// Inside adds an element to the end of a DER sequence, such as an ECDSA signature. Other data gets zeros after it.
func Inside(data []byte, bytes int) []byte {
	var sequence asn1.RawValue
	if rest, err := asn1.Unmarshal(data, &sequence); err != nil || len(rest) > 0 {
		return After(data, bytes)
	}
	element, _ := asn1.Marshal(make([]byte, bytes)) // neither value can fail to encode
	sequence.FullBytes = nil
	sequence.Bytes = slices.Concat(sequence.Bytes, element)
	padded, _ := asn1.Marshal(sequence)
	return padded
}

// Field appends a field that no reader knows to a protobuf message, such as a public key.
func Field(message []byte, bytes int) []byte {
	return protowire.AppendBytes(protowire.AppendTag(slices.Clone(message), unusedField, protowire.BytesType), make([]byte, bytes))
}

// Record appends zeros to the signature of an encoded record.
func Record(data []byte, bytes int) ([]byte, error) {
	var signed pb.SignedRecord
	if err := wire.Unmarshal(data, &signed); err != nil {
		return nil, err
	}
	signed.Signature = After(signed.Signature, bytes)
	return proto.Marshal(&signed)
}
