package mirror

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const maxWaiting = 1 << 14

// server streams the served table when asked, one at a time.
type server struct {
	*multicast.Streams
	epochs *epoch.Engine

	table  uint64
	sender *multicast.Sender
	// waiting have asked while the table is being read.
	waiting []wire.Responder
}

func (s *server) handle(_ peer.ID, request *pb.StreamTable, respond wire.Responder) {
	switch reading := len(s.waiting) > 0; {
	case request.Table == s.table && s.sender != nil && s.sender.Keep():
		respond.Send(nil)
	case request.Table != s.epochs.Version():
		respond.Refuse(errors.New("the root serves another epoch"))
	case reading && (request.Table != s.table || len(s.waiting) >= maxWaiting):
		respond.Refuse(wire.ErrBusy)
	case reading:
		s.waiting = append(s.waiting, respond)
	default:
		if s.sender != nil {
			s.sender.Discard()
		}
		s.table, s.sender, s.waiting = request.Table, nil, []wire.Responder{respond}
		s.epochs.ReadTable(s.table, readTimeout, s.send)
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
	offer := multicast.Publication{Name: streamName(s.table), Rate: max(min(s.Share(), multicast.MaxRate), byterate.Min), Whole: true}
	s.Open(offer, readTimeout/2, func(sender *multicast.Sender, err error) {
		if s.sender = sender; err == nil {
			sender.Write(data, func(error) { sender.End(func(error) {}) }) // what fails here fails the digest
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
