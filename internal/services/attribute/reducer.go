package attribute

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// reducer is a kind of partial result, from which one or more functions follow.
type reducer struct {
	name  string
	of    func(self peer.ID, value float64) []byte
	merge func(query *pb.AttributeQuery, a, b []byte) ([]byte, error)
}

var reducers = []reducer{sums, holders, distinctValues, histograms}

func (a *Attributes) register(services *service.Registry) {
	for _, r := range reducers {
		services.Register(r.name, service.Reducer{
			OnLoop: true,
			Local: func(request service.Request) ([]byte, error) {
				query, err := wire.Decode[pb.AttributeQuery](request.Data)
				if value, ok := a.Value(query.GetName()); ok {
					return r.of(a.env.Self(), value), nil
				}
				return nil, err
			},
			Merge: func(arg, a, b []byte) ([]byte, error) {
				query, err := wire.Decode[pb.AttributeQuery](arg)
				if err != nil {
					return nil, err
				}
				return r.merge(query, a, b)
			},
		})
	}
}
