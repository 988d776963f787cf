package checkpoint

import (
	"errors"
	"math"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// maxProofBytes is far above the size of any honest proof.
const maxProofBytes = 1 << 20

// Proof shows what an epoch says of some keys. Its signatures and hashes have been verified.
type Proof struct {
	*Signed
	Table Table
}

// EncodeProof proves a subject's figures, or that it has none. The table must cover its key.
func EncodeProof(signed *Signed, t Table, subject string) []byte {
	proof := &pb.Proof{Checkpoint: signed.Message()}
	for _, slice := range t.Prove(KeysOf(subject), math.MaxInt) {
		proof.Slice = slice // one key lies in one slice
	}
	return wire.Encode(proof)
}

// ParseProof verifies all of a proof, but for whether its signers are the scorers.
func ParseProof(data []byte, network trust.NetworkID) (Proof, error) {
	if len(data) > maxProofBytes {
		return Proof{}, errors.New("the proof is larger than the limit of 1 MiB")
	}
	m, err := wire.Decode[pb.Proof](data)
	if err != nil {
		return Proof{}, err
	}
	signed, err := Parse(m.Checkpoint, network)
	if err != nil {
		return Proof{}, err
	}
	slice, err := signed.Verify(m.Slice)
	if err != nil {
		return Proof{}, err
	}
	return Proof{signed, Table{}.With(slice)}, nil
}
