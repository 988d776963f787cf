package replica

import (
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/ledger"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/wire"
	"github.com/powerring/powerring/trust"
)

// maxPutBytes bounds the submissions that wait to be verified and stored.
const maxPutBytes = 32 << 20

// handlePut acknowledges records only once they are verified and on disk.
func (m *Manager) handlePut(_ peer.ID, request *pb.Put, respond wire.Responder) {
	size := 0
	for _, data := range request.Records {
		size += len(data)
	}
	if m.putBytes+size > maxPutBytes {
		respond.Send(&pb.PutReply{Retry: true})
		return
	}
	m.putBytes += size
	m.verify(request.Records, func(records []*ledger.Record, err error) {
		m.store(records, err, func(data []byte) {
			m.putBytes -= size
			respond(data)
		})
	})
}

func (m *Manager) store(records []*ledger.Record, verdict error, respond wire.Responder) {
	managed := m.ring.Managed()
	switch {
	case verdict != nil:
		respond.Refuse(verdict)
	case slices.ContainsFunc(records, func(r *ledger.Record) bool { return !managed.Contains(r.Mark.Key) }):
		respond.Send(&pb.PutReply{Retry: true})
	default:
		m.ledger.Add(records, func(outranked []ledger.Outranked, err error) {
			if err != nil {
				respond.Refuse(err)
				return
			}
			reply := &pb.PutReply{}
			for _, o := range outranked {
				reply.Outranked = append(reply.Outranked, &pb.Outranked{Record: uint32(o.Record), Rating: uint32(o.Rating), Time: o.Time})
			}
			respond.Send(reply)
		})
	}
}

// verify parses records off the loop, and checks the signature and the signer's
// right of each one that this peer has not already accepted.
func (m *Manager) verify(encoded [][]byte, done func([]*ledger.Record, error)) {
	known, c := m.Records(), m.charter
	records := make([]*ledger.Record, len(encoded))
	var failure error
	m.env.Work(func() {
		for i, data := range encoded {
			signed, err := trust.ParseRecord(data)
			if err != nil {
				failure = err
				return
			}
			records[i] = ledger.Place(signed)
			if stored := known.Get(records[i].Mark); stored != nil {
				records[i] = stored
				continue
			}
			if err = c.MaySign(signed.Signer(), signed.Rater()); err == nil {
				err = signed.Verify(c.Network)
			}
			if err != nil {
				failure = fmt.Errorf("a record of %q: %w", signed.Rater(), err)
				return
			}
		}
	}, func() { done(records, failure) })
}
