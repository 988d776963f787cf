package trie

import (
	"math"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/transport/pb"
)

// A client is no leaf, and its only value is its score. Its managers add that to their own leaves' sketches.

// Client is a live client of which this peer is a manager.
type Client struct {
	Score float64
	// Sign is its sign of life.
	Sign []byte
}

// Clients is how a peer learns of clients.
type Clients interface {
	// Managed lists those that this peer offers, the highest score first.
	Managed() []Client
	// Verify is lifesign.Board.Verify.
	Verify(signs [][]byte, done func([]lifesign.Sign))
}

func (t *Tries) clientsUnder(name string) []Client {
	if t.Clients == nil || name != attribute.Score {
		return nil
	}
	return t.Clients.Managed()
}

func (t *Tries) matchingClients(name string, request *pb.Visit) (signs [][]byte) {
	least := request.Min
	if request.MinScore != nil {
		least = math.Max(least, *request.MinScore)
	}
	for _, c := range t.clientsUnder(name) {
		if least <= c.Score && c.Score <= request.Max && len(signs) < int(min(request.Clients, lifesign.MaxOffered)) {
			signs = append(signs, c.Sign)
		}
	}
	return lifesign.Fit(signs)
}

// considerClients takes the signs that a visited peer has offered.
func (s *search) considerClients(manager chordadapter.Member, signs [][]byte) {
	if len(signs) == 0 || s.clients == nil || s.Name != attribute.Score {
		return
	}
	signs = signs[:min(len(signs), s.K, lifesign.MaxOffered)]
	over := s.track(float64(len(signs)))
	s.clients.Verify(signs, func(valid []lifesign.Sign) {
		for _, sign := range valid {
			s.confirm(manager, Match{Contact: sign.Contact, Client: true})
		}
		over()
	})
}
