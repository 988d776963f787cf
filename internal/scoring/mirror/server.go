package mirror

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const maxWaiting = 1 << 14

// What the server needs from the streams, and from the tables.
type (
	streamOpener interface {
		Share() byterate.Rate
		Open(publication multicast.Publication, timeout time.Duration, done func(*multicast.Sender, error))
	}
	tableReader interface {
		Version() uint64
		ReadTable(id uint64, timeout time.Duration, done func([]byte, error))
	}
)

// server streams the served table when asked, one table at a time.
type server struct {
	streams streamOpener
	tables  tableReader

	table  uint64
	sender *multicast.Sender // nil until the table's stream is open
	// waiting has the requests that came while the table is being read.
	waiting []wire.Responder
}

func (s *server) handle(_ peer.ID, request *pb.StreamTable, respond wire.Responder) {
	switch reading := len(s.waiting) > 0; {
	case request.Table == s.table && s.sender != nil && s.sender.Keep():
		respond.Send(nil)
	case request.Table != s.tables.Version():
		respond.Refuse(errors.New("the root serves another epoch"))
	case reading && (request.Table != s.table || len(s.waiting) >= maxWaiting):
		respond.Refuse(wire.ErrBusy)
	case reading:
		s.waiting = append(s.waiting, respond)
	default:
		if s.sender != nil {
			s.sender.Discard()
		}
		s.table = request.Table
		s.sender = nil
		s.waiting = []wire.Responder{respond}
		s.tables.ReadTable(s.table, readTimeout, s.send)
	}
}

func (s *server) send(data []byte, err error) {
	if len(data) > maxTableBytes {
		err = errTooLarge
	}
	if err != nil {
		s.finish(err)
		return
	}
	publication := multicast.Publication{Name: streamName(s.table), Rate: max(min(s.streams.Share(), multicast.MaxRate), byterate.Min), Static: true}
	s.streams.Open(publication, readTimeout/2, func(sender *multicast.Sender, err error) {
		s.sender = sender
		if err == nil {
			// A failure here needs no handling: the mirrors find that the root does not match, and ask again.
			sender.Write(data, func(error) { sender.End(func(error) {}) })
		}
		s.finish(err)
	})
}

func (s *server) finish(err error) {
	for _, respond := range s.waiting {
		respond.Finish(err)
	}
	s.waiting = nil
}
