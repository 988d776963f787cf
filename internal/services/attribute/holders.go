package attribute

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// holders are the k peers with the highest values, or the lowest. Ties go by peer ID.
var holders = reducer{
	name: "powerring/holders",
	of: func(self peer.ID, value float64) []byte {
		return wire.Encode(&pb.Holders{Best: []*pb.Holder{{Peer: []byte(self), Value: value}}})
	},
	merge: func(query *pb.AttributeQuery, a, b []byte) ([]byte, error) {
		best, err := decodeHolders(query, slices.Concat(a, b)) // concatenated messages decode as one list
		return wire.Encode(&pb.Holders{Best: best}), err
	},
}

func decodeHolders(query *pb.AttributeQuery, data []byte) ([]*pb.Holder, error) {
	list, err := wire.Decode[pb.Holders](data)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(list.Best, func(h *pb.Holder) bool { return !inRange(h.Value) }) {
		return nil, errMalformed
	}
	slices.SortFunc(list.Best, func(a, b *pb.Holder) int {
		order := cmp.Compare(b.Value, a.Value)
		if query.Lowest {
			order = -order
		}
		return cmp.Or(order, bytes.Compare(a.Peer, b.Peer))
	})
	best := slices.CompactFunc(list.Best, func(a, b *pb.Holder) bool { return bytes.Equal(a.Peer, b.Peer) })
	return best[:min(len(best), int(min(query.K, maxK)))], nil
}

func readHolders(query *pb.AttributeQuery, data []byte) (Figure, error) {
	best, err := decodeHolders(query, data)
	figure := Figure{Top: []Holder{}}
	for _, h := range best {
		id, err := peer.IDFromBytes(h.Peer)
		if err != nil {
			return Figure{}, err
		}
		figure.Top = append(figure.Top, Holder{id, h.Value})
		figure.Value = new(best[0].Value)
	}
	return figure, err
}
