package replica

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	// maxBacklog bounds the bytes of the submissions that wait to be verified and
	// stored. Each is charged putOverhead beside its records.
	maxBacklog  = 32 << 20
	putOverhead = 1 << 10
	// senderBacklog has room for one frame, and leaves the rest to other senders.
	senderBacklog = 5 << 20
)

type backlog struct {
	total    int
	bySender map[peer.ID]int
}

func (b *backlog) add(from peer.ID, size int) {
	b.total += size
	if b.bySender[from] += size; b.bySender[from] == 0 {
		delete(b.bySender, from)
	}
}

// handlePut acknowledges records only once they are verified and on disk.
func (m *Manager) handlePut(from peer.ID, request *pb.Put, respond wire.Responder) {
	size := putOverhead
	for _, data := range request.Records {
		size += len(data)
	}
	if len(request.Records) > batchRecords {
		m.refused.Count(refusal.Floods, from)
		respond.Refuse(fmt.Errorf("a message may hold %d records at most", batchRecords))
		return
	}
	if request.Charter > m.charter.Stamp || m.backlog.total+size > maxBacklog || m.backlog.bySender[from]+size > senderBacklog {
		respond.Send(&pb.PutReply{Retry: true})
		return
	}
	m.backlog.add(from, size)
	c, now := m.charter, m.env.Now()
	m.verify(from, request.Records, []ledger.Set{m.Records()}, func(r *trust.Record) error { return checkSubmitted(r, c, now, request.AnyTime) }, func(records []*ledger.Record, err error) {
		m.store(from, records, err, func(data []byte) {
			m.backlog.add(from, -size)
			respond(data)
		})
	})
}

func (m *Manager) store(from peer.ID, records []*ledger.Record, verdict error, respond wire.Responder) {
	managed := m.ring.Managed()
	switch {
	case verdict != nil:
		respond.Refuse(verdict)
	case slices.ContainsFunc(records, func(r *ledger.Record) bool { return !managed.Contains(r.Mark.Key) }):
		respond.Send(&pb.PutReply{Retry: true})
	default:
		before := m.Records()
		m.ledger.Add(records, func(outranked []ledger.Outranked, err error) {
			// Those before a record that passes a limit are stored in spite of the error.
			if stored := m.keptSince(before, records); len(stored) > 0 {
				m.OnStored(stored)
			}
			if errors.Is(err, errkind.ErrFull) {
				m.refused.Count(refusal.Floods, from)
				respond.Send(&pb.PutReply{Full: err.Error()})
				return
			}
			if err != nil {
				respond.Refuse(err)
				return
			}
			reply, now := &pb.PutReply{}, m.env.Now()
			for _, o := range outranked {
				reply.Outranked = append(reply.Outranked, &pb.Outranked{
					Record: uint32(o.Record), Rating: uint32(o.Rating), Time: o.Time, SameValue: o.SameValue, Ahead: ledger.IsAhead(time.Unix(0, o.Time), now),
				})
			}
			respond.Send(reply)
		})
	}
}

// keptSince returns those of the records that this peer has now, and had not in a snapshot.
func (m *Manager) keptSince(before ledger.Set, records []*ledger.Record) []*ledger.Record {
	return slices.DeleteFunc(slices.Clone(records), func(r *ledger.Record) bool {
		return before.Get(r.Mark) != nil || m.Records().Get(r.Mark) == nil
	})
}
