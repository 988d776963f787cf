package aggregate

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// dispatcherName is part of the wire protocol.
	dispatcherName = "application"
	// maxAskerBytes bounds the ID under which an answer is kept.
	maxAskerBytes = 64
)

// dispatcher is the one reducer that the trees see for all applications. It passes each call to
// the reducer that the question names, so a peer that lacks that reducer can still be in the tree.
type dispatcher struct {
	self     peer.ID
	services *service.Registry
}

// Local is never called, because the trees prefer Start.
func (dispatcher) Local([]byte) ([]byte, error) { return nil, nil }

func (d dispatcher) Start(arg []byte, done func([]byte, error)) {
	question, err := wire.Decode[pb.Question](arg)
	if err != nil {
		done(nil, err)
		return
	}
	asker := peer.ID(question.Asker[:min(len(question.Asker), maxAskerBytes)])
	var id service.CallID
	if question.Nonce != 0 {
		id = service.CallID{Method: wire.Collect, From: asker, Nonce: question.Nonce}
	}
	request := service.Request{Name: question.Reducer, Data: question.Arg, Timeout: service.Duration(question.TimeoutMs)}
	d.services.Contribute(id, request, func(own *pb.Replies) {
		done(wire.Encode(d.services.Merge("", nil, own, &pb.Replies{Asker: asker == d.self})), nil)
	})
}

func (d dispatcher) Merge(arg, a, b []byte) ([]byte, error) {
	question, err := wire.Decode[pb.Question](arg)
	if err != nil {
		return nil, err
	}
	return wire.Merge(a, b, func(x, y *pb.Replies) *pb.Replies { return d.services.Merge(question.Reducer, question.Arg, x, y) })
}
