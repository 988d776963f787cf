package gateway

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/transport/pb"
)

// Epochs is what a gateway knows of the scores.
type Epochs interface {
	// Recent ends with the served epoch.
	Recent() []*checkpoint.Epoch
	// LateReport is nil unless the scores are late.
	LateReport() *pb.Late
	Scorers() []peer.ID
}

// news is what a gateway has to tell. Its version rises with each change, and a client says which it has had.
type news struct {
	ring     *chordadapter.Ring
	epochs   Epochs
	charters Charters

	version    uint64
	broadcasts *broadcastLog
	outline    *pb.Outline
	// These are made once for each served epoch.
	served      *checkpoint.Epoch
	bulletin    *pb.Bulletin
	checkpoints []*pb.Vouched
}

// newNews starts at a random version, so that none from an earlier run passes for one of this.
func newNews(parts Parts) *news {
	first := parts.Env.Random()>>1 + 1
	return &news{ring: parts.Ring, epochs: parts.Epochs, charters: parts.Charters, version: first, broadcasts: newBroadcastLog(parts.Env, first)}
}

// renew reports whether the outline has changed. A delay that only grows is no change.
func (n *news) renew() bool {
	n.broadcasts.touch()
	recent := n.epochs.Recent()
	if served := recent[len(recent)-1]; served != n.served {
		n.served = served
		n.bulletin = served.Bulletin()
		n.checkpoints = vouch(recent)
	}
	members, counted := n.ring.Size()
	last := n.outline
	n.outline = &pb.Outline{
		Members: uint32(members), Counted: counted, Charter: n.charters.Stamp(), Checkpoints: n.checkpoints,
		Late: n.epochs.LateReport(), Scorer: slices.Contains(n.epochs.Scorers(), n.ring.Self().ID),
	}
	if last.GetLate() != nil {
		last.Late.StaleMs = n.outline.Late.GetStaleMs()
	}
	changed := !proto.Equal(last, n.outline)
	if changed {
		n.version++
	}
	return changed
}

func vouch(epochs []*checkpoint.Epoch) (vouched []*pb.Vouched) {
	for _, e := range epochs {
		if v := e.Vouch(); v != nil {
			vouched = append(vouched, v)
		}
	}
	return vouched
}

func (n *news) addBroadcast(encoded []byte) {
	n.version++
	n.broadcasts.add(n.version, encoded)
}

func (n *news) concerns(request *pb.Follow) bool {
	return request.First || request.Version != n.version || n.bulletinFor(request) != nil
}

func (n *news) bulletinFor(request *pb.Follow) *pb.Bulletin {
	if request.AfterEpoch == nil || *request.AfterEpoch >= n.served.Epoch {
		return nil
	}
	return n.bulletin
}

func (n *news) replyTo(request *pb.Follow) *pb.FollowReply {
	reply := &pb.FollowReply{Version: n.version}
	if n.concerns(request) {
		reply.Outline = n.outline
		reply.Bulletin = n.bulletinFor(request)
		reply.Broadcasts = n.broadcasts.after(request.Version)
	}
	if request.First {
		reply.Self = n.ring.Self().Encode()
	}
	return reply
}
