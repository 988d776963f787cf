package node_test

import (
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// releasedManager makes a peer answer about records as one of protocol 1.0.0 does.
type releasedManager struct{ loop.Env }

func asReleasedManager(env loop.Env) loop.Env { return releasedManager{env} }

func (e releasedManager) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	e.Env.Handle(method, func(from peer.ID, request []byte, reply func([]byte)) {
		switch method {
		case wire.Put:
			request = cheat.Edit(request, func(put *pb.Put) { *put = pb.Put{Records: put.Records, Charter: put.Charter} })
		case wire.Open:
			request = cheat.Edit(request, func(open *pb.Open) { open.Hashed = false })
		}
		handler(from, request, func(answer []byte) {
			if wire.Verdict(answer, nil) == nil {
				answer = slices.Concat(answer[:1], releasedReply(method, answer[1:]))
			}
			reply(answer)
		})
	})
}

func releasedReply(method uint8, body []byte) []byte {
	switch method {
	case wire.Put:
		return cheat.Edit(body, func(reply *pb.PutReply) {
			for i, o := range reply.Outranked {
				reply.Outranked[i] = &pb.Outranked{Record: o.Record, Rating: o.Rating, Time: o.Time}
			}
		})
	case wire.Open:
		return cheat.Edit(body, func(r *pb.OpenReply) {
			*r = pb.OpenReply{View: r.View, Offered: r.Offered, Full: r.Full, Digests: r.Digests}
		})
	}
	return body
}

// mixedNet has a founder of today's build. The others are released managers if asked for.
func mixedNet(t *testing.T, peers int, released bool) *simnet.Net {
	t.Helper()
	net := newNet(t, 1, 1)
	if released {
		net.Wrap = asReleasedManager
	}
	require.NoError(t, net.Grow(peers-1))
	return net
}
