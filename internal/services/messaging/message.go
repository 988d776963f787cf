package messaging

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	signatureDomain = "powerring broadcast 1\x00"
	// maxAge bounds for how long a broadcast can be replayed to a peer that has restarted,
	// and how far clocks may differ.
	maxAge = 10 * time.Minute
	// maxEnvelope has room for the longest names and the largest RSA key.
	maxEnvelope = 4 << 10
)

var (
	errForged = errors.New("the broadcast is malformed, or its signature is wrong")
	errStale  = errors.New("the broadcast's time is more than 10 minutes from this peer's: set the clocks")
	errBanned = errors.New("the broadcast's sender is banned")
)

// Message is a broadcast whose signature holds.
type Message struct {
	From    peer.ID
	Topic   string
	Data    []byte
	Reducer string
	Time    time.Time
}

func (m *Messenger) signedBytes(message []byte) []byte {
	return slices.Concat([]byte(signatureDomain), m.Network[:], message)
}

func (m *Messenger) sign(b Broadcast) (*pb.Spread, Message, error) {
	m.lastStamp = max(m.lastStamp+1, m.Env.Now().UnixNano())
	body := wire.Encode(&pb.Message{Topic: b.Topic, Data: b.Data, Reducer: b.Reducer, Stamp: m.lastStamp})
	key, keyErr := crypto.MarshalPublicKey(m.Key.GetPublic())
	signed, err := m.Key.Sign(m.signedBytes(body))
	message := Message{m.Env.Self(), b.Topic, b.Data, b.Reducer, time.Unix(0, m.lastStamp)}
	return &pb.Spread{Message: body, Key: key, Signature: signed}, message, errors.Join(keyErr, err)
}

func (m *Messenger) verify(signed *pb.Spread) (Message, error) {
	if len(signed.Message)+len(signed.Key)+len(signed.Signature) > service.MaxData+maxEnvelope {
		return Message{}, errForged
	}
	key, keyErr := signature.ParseKey(signed.Key)
	body, err := wire.Decode[pb.Message](signed.Message)
	if keyErr != nil || err != nil {
		return Message{}, errForged
	}
	authentic := signature.Verify(key, m.signedBytes(signed.Message), signed.Signature)
	from, idErr := peer.IDFromPublicKey(key)
	topic, topicErr := CleanTopic(body.Topic)
	n := Message{from, topic, body.Data, body.Reducer, time.Unix(0, body.Stamp)}
	switch {
	case !authentic || errors.Join(idErr, topicErr, service.CheckData("broadcast", n.Data)) != nil:
		return Message{}, errForged
	case m.IsBanned(from):
		return Message{}, errBanned
	case m.Env.Now().Sub(n.Time).Abs() > maxAge:
		return Message{}, errStale
	}
	return n, nil
}
