package node

import (
	"cmp"

	"github.com/powerring/powerring/internal/scoring/mirror"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/kv"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
)

// reputation tells the Pagoda of scores.
type reputation struct{ trieSource }

func (r reputation) Scored() bool {
	score, _ := r.Epochs.OwnScore() // 0 until it is known
	return score > 0
}

func (n *Node) attachPagoda(config Config) {
	n.Pagoda = pagoda.New(n.env, n.Ring, reputation{trieSource{n}}, cmp.Or(config.Bandwidth, pagoda.DefaultBandwidth))
	n.KV = kv.New(n.env, n.Ring, n.Pagoda)
	n.Streams = multicast.New(multicast.Parts{Env: n.env, Ring: n.Ring, Pagoda: n.Pagoda, Key: n.key, Network: n.charter.Network, Refused: n.Refused})
	mirror.Attach(mirror.Parts{Env: n.env, Ring: n.Ring, Pagoda: n.Pagoda, Streams: n.Streams, Tables: n.Epochs.Mirror, Refused: n.Refused}, config.Mirror)
}
