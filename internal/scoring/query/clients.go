package query

import (
	"slices"

	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/solver/arith"
)

// Client is a live client, with the figures that this peer has for it as a manager.
type Client struct {
	lifesign.Sign
	arith.Result
}

// Clients lists in rank order those whose signs of life this peer holds. One whose figures it lacks
// is given none. That misleads nobody, as an asker reads the figures itself, with a proof.
func (p *Presence) Clients(epoch uint64) []Client {
	table := p.reader.results.Table(epoch)
	var clients []Client
	for _, sign := range p.board.Live() {
		leaf, _ := table.Find(sign.Name)
		leaf.Subject = sign.Name
		clients = append(clients, Client{sign, leaf.Result})
	}
	slices.SortFunc(clients, func(a, b Client) int { return arith.Compare(a.Result, b.Result) })
	return clients
}
