package p2p

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/powerring/powerring/internal/transport/loop"
)

const proofTimeout = 10 * time.Second

// provingHost starts every stream with a proof, from each side, that it knows
// the network's secret. A proof names both peers, whom libp2p has authenticated,
// so it is of no use to anyone else.
type provingHost struct {
	host.Host
	network, secret [32]byte
}

func (h provingHost) proof(prover, verifier peer.ID) []byte {
	mac := hmac.New(sha256.New, h.secret[:])
	mac.Write([]byte("powerring member\x00"))
	mac.Write(h.network[:])
	for _, id := range []peer.ID{prover, verifier} {
		mac.Write(append([]byte{byte(len(id))}, id...))
	}
	return mac.Sum(nil)
}

// exchange sends this side's proof and checks the other's. Sending first gives
// nothing away, and lets a peer with the wrong secret find that out.
func (h provingHost) exchange(stream network.Stream) error {
	other := stream.Conn().RemotePeer()
	if err := stream.SetDeadline(time.Now().Add(proofTimeout)); err != nil {
		return err
	}
	if _, err := stream.Write(h.proof(h.ID(), other)); err != nil {
		return err
	}
	theirs := make([]byte, sha256.Size)
	if _, err := io.ReadFull(stream, theirs); err != nil {
		return err
	}
	if !hmac.Equal(theirs, h.proof(other, h.ID())) {
		return loop.ErrWrongSecret
	}
	return stream.SetDeadline(time.Time{})
}

func (h provingHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	stream, err := h.Host.NewStream(ctx, id, protocols...)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { reset(stream) })()
	if err := h.exchange(stream); err != nil {
		// As in hangUpIfSilent: a dead connection would be chosen again.
		if reset(stream); errors.Is(ctx.Err(), context.DeadlineExceeded) {
			err = errors.Join(ctx.Err(), stream.Conn().Close())
		}
		return nil, err
	}
	return stream, nil
}

func (h provingHost) SetStreamHandler(id protocol.ID, handler network.StreamHandler) {
	h.Host.SetStreamHandler(id, func(stream network.Stream) {
		if err := h.exchange(stream); err != nil {
			log.Debugw("turned a stream away", "peer", stream.Conn().RemotePeer(), "err", err)
			_ = stream.Close() // not a reset, which could discard our proof unread
			return
		}
		handler(stream)
	})
}
