package replica

import (
	"errors"
	"time"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// vote tallies the managers' answers to one batch, until they decide it.
type vote struct {
	batch          []*ledger.Record
	voters, needed int

	stored, failed, refused int
	outranked               []trust.Rating
	once                    loop.Once
	// done is called once. With an error, refused says that sending again would not help.
	done func(refused bool, err error)
}

func (v *vote) count(reply *pb.PutReply, err error) {
	if v.once.Done() {
		return
	}
	if err == nil {
		v.stored++
		v.noteOutranked(reply.Outranked)
	} else {
		v.failed++
	}
	if wire.Refused(err) && !errors.Is(err, wire.ErrBusy) {
		v.refused++
	}
	spare := v.voters - v.needed
	if v.stored == v.needed || v.failed > spare {
		v.once.Do(func() { v.done(v.refused > spare, err) })
	}
}

func (v *vote) noteOutranked(list []*pb.Outranked) {
	decoded := map[uint32][]trust.Rating{}
	for _, o := range list {
		if decoded[o.Record] == nil && uint64(o.Record) < uint64(len(v.batch)) {
			decoded[o.Record] = v.batch[o.Record].Signed.Ratings()
		}
		if ratings := decoded[o.Record]; uint64(o.Rating) < uint64(len(ratings)) {
			rating := ratings[o.Rating]
			rating.Time = time.Unix(0, o.Time)
			v.outranked = append(v.outranked, rating)
		}
	}
}
