package peer

import (
	"errors"
	"time"

	"github.com/powerring/powerring/trust"
)

// CachedScore returns a peer's score, from -1 to 1, without ever waiting. It fits
// gossipsub's PeerScoreParams.AppSpecificScore.
//
// The first 100 subjects' scores are always current. Any other is fetched in the
// background when it is first asked for in an epoch; until then, and while its
// managers are out of reach, the answer is the last one known. That is 0 at first,
// as it is for a peer that nobody has rated.
func (p *Peer) CachedScore(id ID) float64 { return p.cache.Score(id) }

// scoreSource fills the cache.
type scoreSource struct{ *Peer }

func (s scoreSource) Now() time.Time  { return s.env.Now() }
func (s scoreSource) Version() uint64 { return s.node.Epochs.Version() }

func (s scoreSource) AtOnce(id ID) (float64, bool) { return s.node.Epochs.ScoreAtOnce(id.String()) }

func (s scoreSource) Fetch(id ID, done func(float64, bool)) {
	s.env.Post(func() {
		s.node.Epochs.Score(id.String(), queryTimeout, func(r trust.Ranking, err error) {
			if err == nil {
				done(r.Top[0].Score, true)
				return
			}
			// A partial epoch must not clear a bad name.
			done(0, errors.Is(err, ErrNotFound) && s.node.Epochs.Served().Complete)
		})
	})
}
