package replica

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxPullers     = 1024
	viewsPerPuller = 64
	// A piece with more records than listLimit is split rather than listed.
	listLimit = 256
	splitWays = 16
)

var errNoView = errors.New("the view of the records has expired")

// view is a snapshot that another peer is pulling from. Serving a whole pull
// from one snapshot means that no record can slip between two of its steps.
type view struct {
	id      uint64
	records ledger.Set
	used    time.Time
}

func (m *Manager) handleOpen(from peer.ID, request *pb.Open, respond wire.Responder) {
	holding := Holding{Records: m.Records(), Held: m.ring.Managed().Union(m.Full()), Full: m.Full()}
	if request.Source != 0 {
		holding = m.Frozen(request.Source)
	} else if request.Strays {
		holding.Held = chordadapter.AllKeys()
	}
	offered := holding.Held.Intersect(chordadapter.KeysFrom(request.Wanted))
	reply := &pb.OpenReply{Offered: offered.Bounds(), Full: holding.Full.Intersect(offered).Bounds(), Hashed: request.Hashed, FetchPieces: true}
	if !offered.Empty() {
		if len(m.views) >= maxPullers && m.views[from] == nil {
			respond.Refuse(errors.New("too many transfers are under way"))
			return
		}
		reply.View = m.viewOf(from, holding.Records)
	}
	m.digests.get(m.scans.scanner(from, respond), holding.Records, spansOf(offered), request.Hashed, func(digests []digest) {
		for _, d := range digests {
			reply.Digests = append(reply.Digests, d[:])
		}
		reply.Now = m.env.Now().UnixNano()
		respond.Send(reply)
	})
}

// viewOf makes room among the puller's own views, so that it cannot spoil another's pull.
func (m *Manager) viewOf(puller peer.ID, records ledger.Set) uint64 {
	views := m.views[puller]
	i := slices.IndexFunc(views, func(v *view) bool { return v.records == records })
	if i < 0 {
		views = append(slices.Delete(views, 0, max(len(views)+1-viewsPerPuller, 0)), &view{id: m.env.Random(), records: records})
		m.views[puller], i = views, len(views)-1
	}
	return m.touch(views, i).id
}

func (m *Manager) touch(views []*view, i int) *view {
	v := views[i]
	copy(views[i:], views[i+1:])
	views[len(views)-1], v.used = v, m.env.Now()
	return v
}

func (m *Manager) viewed(puller peer.ID, id uint64) (ledger.Set, error) {
	i := slices.IndexFunc(m.views[puller], func(v *view) bool { return v.id == id })
	if i < 0 {
		return ledger.Set{}, errNoView
	}
	return m.touch(m.views[puller], i).records, nil
}

func (m *Manager) expireViews() {
	now := m.env.Now()
	for puller, views := range m.views {
		if m.views[puller] = slices.DeleteFunc(views, func(v *view) bool { return now.Sub(v.used) > callTimeout }); len(m.views[puller]) == 0 {
			delete(m.views, puller)
		}
	}
}

func (m *Manager) handleList(from peer.ID, request *pb.List, respond wire.Responder) {
	set, err := m.viewed(from, request.View)
	if err != nil {
		respond.Refuse(err)
		return
	}
	var reply *pb.ListReply
	asked, scan := spanFrom(request.Piece), m.scans.scanner(from, respond)
	scan(set, []span{asked}, func() { reply = listOrSplit(slices.Collect(asked.of(set)), request.Hashed) }, func() { respond.Send(reply) })
}

func listOrSplit(records []*ledger.Record, hashed bool) *pb.ListReply {
	reply := &pb.ListReply{}
	if len(records) <= listLimit {
		for _, r := range records {
			reply.Records = append(reply.Records, markMessage(r.Mark))
		}
		return reply
	}
	for part := range slices.Chunk(records, (len(records)+splitWays-1)/splitWays) {
		d := digestOf(slices.Values(part), hashed)
		reply.Pieces = append(reply.Pieces, &pb.Piece{
			First: markMessage(part[0].Mark), Last: markMessage(part[len(part)-1].Mark), Digest: d[:], Count: uint64(len(part)),
		})
	}
	return reply
}

func (m *Manager) handleFetch(from peer.ID, request *pb.Fetch, respond wire.Responder) {
	set, err := m.viewed(from, request.View)
	if err != nil {
		respond.Refuse(err)
		return
	}
	reply, size := &pb.FetchReply{}, 0
	limit := int(min(cmp.Or(request.MaxBytes, batchBytes), batchBytes))
	for record := range askedFor(set, request) {
		if size >= limit {
			if len(request.Pieces) > 0 {
				reply.Next = markMessage(record.Mark)
			}
			break
		}
		reply.Records = append(reply.Records, record.Signed.Bytes())
		size += len(record.Signed.Bytes())
	}
	respond.Send(reply)
}

// askedFor yields the records that a request names, up to the first that the set lacks.
func askedFor(set ledger.Set, request *pb.Fetch) iter.Seq[*ledger.Record] {
	return func(yield func(*ledger.Record) bool) {
		for _, mark := range request.Records {
			if record := set.Get(markFrom(mark)); record == nil || !yield(record) {
				return
			}
		}
		for _, piece := range request.Pieces {
			for record := range spanFrom(piece).of(set) {
				if !yield(record) {
					return
				}
			}
		}
	}
}

func markMessage(mark ledger.Mark) *pb.Mark { return &pb.Mark{Key: uint64(mark.Key), Id: mark.ID[:]} }

func markFrom(message *pb.Mark) ledger.Mark {
	mark := ledger.Mark{Key: chordadapter.Key(message.GetKey())}
	copy(mark.ID[:], message.GetId())
	return mark
}
