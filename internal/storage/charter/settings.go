package charter

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/trust"
)

const (
	maxTrees     = 8
	maxReplicas  = 7
	defaultQuota = 1 << 30
	minQuota     = 1 << 20
	maxQuota     = 1 << 50
	maxScorers   = 7
)

// MaxEpochInterval bounds how long a rating may go unscored by the founder's choice.
const MaxEpochInterval = 24 * time.Hour

// Settings are the founder's choices.
type Settings struct {
	Params   trust.Params
	Trees    int
	Replicas int
	// Open networks have no secret.
	Open bool
	// Quota is how many bytes of signed records each peer stores.
	Quota int64
	// Scorers are the peers that compute and sign the scores, sorted. With none, the ring chooses them.
	Scorers []peer.ID
	// EpochInterval is the least time between epochs under steady writes. With 0 they are
	// spaced by what they cost. A wait for scores overrides it.
	EpochInterval time.Duration
}

// DefaultSettings describes a private network with the default scoring, three
// trees, three replicas and a quota of 1 GiB.
func DefaultSettings() Settings {
	return Settings{Params: trust.DefaultParams(), Trees: 3, Replicas: 3, Quota: defaultQuota}
}

// Clean returns the settings in canonical form, or says what is wrong.
func (s Settings) Clean() (Settings, error) {
	switch {
	case s.Trees < 1 || s.Trees > maxTrees:
		return s, errkind.Invalid("the number of trees is %d: use 1 to %d", s.Trees, maxTrees)
	case s.Replicas < 1 || s.Replicas > maxReplicas:
		return s, errkind.Invalid("the number of replicas is %d: use 1 to %d", s.Replicas, maxReplicas)
	case s.Quota < minQuota || s.Quota > maxQuota:
		return s, errkind.Invalid("the quota is %d bytes: use 1 MiB to 1 PiB", s.Quota)
	case s.EpochInterval < 0 || s.EpochInterval > MaxEpochInterval:
		return s, errkind.Invalid("the epoch interval is %v: use up to 24h, or 0 to space epochs by what they cost", s.EpochInterval)
	case s.Open && len(s.Params.Anchors) == 0:
		return s, errkind.Invalid("an open network must have anchors, or whoever makes the most keys takes every seat: name one with --anchor")
	}
	var err error
	if s.Scorers, err = cleanScorers(s.Scorers); err != nil {
		return s, err
	}
	s.Params, err = s.Params.Clean()
	return s, errkind.Mark(errkind.ErrInvalid, err)
}

func cleanScorers(given []peer.ID) ([]peer.ID, error) {
	scorers := slices.Compact(slices.Sorted(slices.Values(given)))
	if len(scorers) > maxScorers {
		return nil, errkind.Invalid("%d peers would be scorers: name at most %d", len(scorers), maxScorers)
	}
	return scorers, checkPeerIDs(scorers)
}

// format is the earliest that can state the settings, so that as many builds as possible read them.
func (s Settings) format() uint32 {
	if len(s.Scorers) > 0 || s.EpochInterval != 0 {
		return scorersFormat
	}
	return firstFormat
}
