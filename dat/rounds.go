package dat

import (
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"google.golang.org/protobuf/proto"
)

const (
	maxRounds     = 8192
	maxRoundBytes = 64 << 20
	reportWeight  = 64 // of the note that a report has been received
)

// rounds are the aggregations in this peer's memory. When they pass a bound the
// oldest give way. Refusing new ones instead would let anyone hold all the room
// with long timeouts, whereas an honest round is over before it is the oldest.
type rounds struct {
	byID  *simplelru.LRU[roundID, *round]
	bytes int
}

func newRounds() *rounds {
	all := &rounds{}
	all.byID, _ = simplelru.NewLRU(maxRounds, all.forget) // fails only for a size below 1
	return all
}

func (all *rounds) weigh(r *round) {
	if r.weight < 0 {
		return
	}
	weight := proto.Size(r.request) + len(r.value) + reportWeight*len(r.received)
	all.bytes, r.weight = all.bytes+weight-r.weight, weight
	for all.bytes > maxRoundBytes {
		all.byID.RemoveOldest()
	}
}

func (all *rounds) forget(_ roundID, r *round) {
	all.bytes, r.weight = all.bytes-r.weight, -1
	if !r.expired {
		r.trees.cancelNext(r.request.Id)
	}
	r.close()
	for _, stop := range r.timers {
		stop()
	}
}
