package charter

import (
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/trust"
)

const (
	maxTrees     = 8
	maxReplicas  = 7
	defaultQuota = 1 << 30
	minQuota     = 1 << 20
	maxQuota     = 1 << 50
)

// Settings are the founder's choices.
type Settings struct {
	Params   trust.Params
	Trees    int
	Replicas int
	// Open networks have no secret.
	Open bool
	// Quota is how many bytes of signed records each peer stores.
	Quota int64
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
	case s.Open && len(s.Params.Anchors) == 0:
		return s, errkind.Invalid("an open network must have anchors, or whoever makes the most keys takes every seat: name one with --anchor")
	}
	var err error
	s.Params, err = s.Params.Clean()
	return s, errkind.Mark(errkind.ErrInvalid, err)
}
