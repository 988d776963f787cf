package messaging

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// offer leaves out what differs from hop to hop, so that all gateways offer their clients the same bytes.
func (m *Messenger) offer(signed *pb.Spread) {
	if m.OnSigned != nil {
		m.OnSigned(wire.Encode(&pb.Spread{Message: signed.Message, Key: signed.Key, Signature: signed.Signature}))
	}
}

// Hear delivers, once, a broadcast that a client has got from a gateway. The sender does not
// wait for clients, so a handler's reply goes nowhere, and a reducer is not run. An honest gateway
// passes on only what is authentic, though the client may refuse that for its time or its sender.
func (m *Messenger) Hear(gateway peer.ID, encoded []byte) (authentic bool) {
	signed, _ := wire.Decode[pb.Spread](encoded)
	message, err := m.verify(&pb.Spread{Message: signed.GetMessage(), Key: signed.GetKey(), Signature: signed.GetSignature()})
	if err != nil {
		m.Refused.Count(refusal.Broadcasts, gateway)
		return !errors.Is(err, errForged)
	}
	switch repeat, err := m.senders.admit(message, m.Env.Now()); {
	case err != nil:
		m.Refused.Count(refusal.Floods, message.From)
	case repeat:
	case message.Reducer == "":
		m.deliver(message, false, service.MaxTimeout, func(*pb.Replies) {})
	case m.OnBroadcast != nil:
		m.OnBroadcast(message)
	}
	return true
}
