package messaging

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	noticeDomain = "powerring broadcast 1\x00"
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

// Notice is a broadcast whose signature holds.
type Notice struct {
	From    peer.ID
	Topic   string
	Data    []byte
	Reducer string
	Time    time.Time
}

func (c *Courier) signedBytes(notice []byte) []byte {
	return slices.Concat([]byte(noticeDomain), c.Network[:], notice)
}

func (c *Courier) sign(b Broadcast) (*pb.Spread, Notice, error) {
	c.lastStamp = max(c.lastStamp+1, c.Env.Now().UnixNano())
	body := wire.Encode(&pb.Notice{Topic: b.Topic, Data: b.Data, Reducer: b.Reducer, Stamp: c.lastStamp})
	key, keyErr := crypto.MarshalPublicKey(c.Key.GetPublic())
	signature, err := c.Key.Sign(c.signedBytes(body))
	notice := Notice{c.Env.Self(), b.Topic, b.Data, b.Reducer, time.Unix(0, c.lastStamp)}
	return &pb.Spread{Notice: body, Key: key, Signature: signature}, notice, errors.Join(keyErr, err)
}

func (c *Courier) verify(signed *pb.Spread) (Notice, error) {
	if len(signed.Notice)+len(signed.Key)+len(signed.Signature) > service.MaxData+maxEnvelope {
		return Notice{}, errForged
	}
	key, keyErr := crypto.UnmarshalPublicKey(signed.Key)
	body, err := wire.Decode[pb.Notice](signed.Notice)
	if keyErr != nil || err != nil {
		return Notice{}, errForged
	}
	authentic, verifyErr := key.Verify(c.signedBytes(signed.Notice), signed.Signature)
	from, idErr := peer.IDFromPublicKey(key)
	topic, topicErr := CleanTopic(body.Topic)
	n := Notice{from, topic, body.Data, body.Reducer, time.Unix(0, body.Stamp)}
	switch {
	case !authentic || errors.Join(verifyErr, idErr, topicErr, service.CheckData("broadcast", n.Data)) != nil:
		return Notice{}, errForged
	case c.IsBanned(from):
		return Notice{}, errBanned
	case c.Env.Now().Sub(n.Time).Abs() > maxAge:
		return Notice{}, errStale
	}
	return n, nil
}
