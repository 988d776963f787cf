package epoch

import (
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
)

// announcement is a step or a summary.
type announcement interface {
	proto.Message
	GetId() *pb.EpochID
	GetSignature() *pb.Signature
}

func signedBytes(message announcement) []byte {
	bare := proto.Clone(message).ProtoReflect()
	bare.Clear(bare.Descriptor().Fields().ByName("signature"))
	domain := "powerring " + string(bare.Descriptor().FullName()) + "\x00"
	data, _ := proto.MarshalOptions{Deterministic: true}.MarshalAppend([]byte(domain), bare.Interface()) // see wire.Encode
	return data
}

// sign gives a signature that nobody accepts if the key fails, which one that
// has started a peer does not.
func (e *Engine) sign(message announcement) *pb.Signature {
	key, _ := crypto.MarshalPublicKey(e.key.GetPublic())
	value, _ := e.key.Sign(signedBytes(message))
	return &pb.Signature{Key: key, Value: value}
}

// signerOf returns no ID for a signature that does not hold. It removes any padding from one that does,
// as the message may be stored and passed on. Refusing it would cut this peer off from one that has stored it.
func signerOf(message announcement) peer.ID {
	given := message.GetSignature()
	key, err := crypto.UnmarshalPublicKey(given.GetKey())
	if err != nil {
		return ""
	}
	encoded, err := crypto.MarshalPublicKey(key)
	bare := &pb.Signature{Key: encoded, Value: signature.Trim(key, given.Value)}
	if err != nil || !signature.Verify(key, signedBytes(message), bare.Value) {
		return ""
	}
	if !proto.Equal(given, bare) { // a message that is already served is read off the loop, and must not be written to
		proto.Reset(given)
		proto.Merge(given, bare)
	}
	signer, _ := peer.IDFromPublicKey(key)
	return signer
}

// signed returns who signed a message of an epoch, and counts one that is
// forged, a banned peer's or of an impossible number.
func (e *Engine) signed(message announcement) (peer.ID, bool) {
	signer := signerOf(message)
	ok := signer != "" && e.plausible(message.GetId()) && !e.charter.IsBanned(signer)
	if !ok {
		e.refused.Count(refusal.EpochMessages, signer)
	}
	return signer, ok
}

// lastNumber is beyond any honest epoch's, as one takes more than a millisecond.
// It keeps rising, so that a false announcer cannot take the last of all.
func (e *Engine) lastNumber() uint64 { return uint64(max(e.env.Now().UnixMilli(), 1<<32)) }

func (e *Engine) plausible(id *pb.EpochID) bool { return id != nil && id.Number <= e.lastNumber() }
