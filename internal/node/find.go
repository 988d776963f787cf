package node

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/internal/transport/loop"
)

// maxCountTime bounds the count of an attribute's publishers, which only saves work.
const maxCountTime = 2 * time.Second

// trieSource gives the tries this peer's attributes, and its score as one more.
type trieSource struct{ *Node }

func (n *Node) attachTries(board *lifesign.Board) {
	n.Tries = trie.New(n.env, n.Ring, trieSource{n})
	n.Tries.Clients = scoredClients{board, n.Epochs}
	n.Attributes.OnChange = n.Tries.Changed
	board.OnChange = func() { n.Tries.Changed(attribute.Score) }
	n.Epochs.OnResults(board.OnChange)
}

// scoredClients gives the tries the clients that this peer manages.
type scoredClients struct {
	*lifesign.Board
	epochs *epoch.Epochs
}

func (s scoredClients) Managed() (clients []trie.Client) {
	s.epochs.Clients(func(sign []byte, score float64) { clients = append(clients, trie.Client{Score: score, Sign: sign}) })
	return clients
}

func (s trieSource) Value(name string) (float64, bool) {
	if name == attribute.Score {
		return s.Epochs.OwnScore()
	}
	return s.Attributes.Value(name)
}

func (s trieSource) ConfirmScore(id peer.ID, timeout time.Duration, done func(float64, error)) {
	s.Epochs.ScoreOfPeer(id, timeout, done)
}

// Find searches by a digest trie. Before a new trie forms for a name that this peer does not
// publish, a tree counts those that do, so that a misspelt name leaves nothing to keep up.
func (n *Node) Find(query trie.Query, timeout time.Duration, done func(trie.Result)) (cancel func()) {
	if _, own := n.Attributes.Value(query.Name); own || query.Name == attribute.Score || query.Min > query.Max || n.Tries.Kept(query.Spec) {
		return n.Tries.Find(query, timeout, done)
	}
	deadline := loop.NewDeadline(n.env, timeout)
	cancelStep := func() {}
	cancelStep = n.Attributes.Ask(attribute.Query{Function: "count", Name: query.Name}, min(timeout/4, maxCountTime), func(count attribute.Answer, _ error) {
		if count.Complete && count.Peers == 0 {
			done(trie.Result{Complete: true})
			return
		}
		cancelStep = n.Tries.Find(query, deadline.Left(), done)
	})
	return func() { cancelStep() }
}
