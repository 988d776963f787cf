package peer

import (
	"context"
	"math"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

// Charter is what a network's founder has laid down.
type Charter struct {
	Network trust.NetworkID `json:"network"`
	Version int             `json:"version"`
	Founder ID              `json:"founder"`
	// Open is true for a network that has no secret.
	Open       bool           `json:"open"`
	Alpha      float64        `json:"alpha"`
	PowerNodes int            `json:"power_nodes"`
	Anchors    []trust.Anchor `json:"anchors"`
	Trees      int            `json:"trees"`
	Replicas   int            `json:"replicas"`
	// Quota is how many bytes of signed records each peer stores.
	Quota   int64 `json:"quota"`
	Issuers []ID  `json:"issuers"`
	Banned  []ID  `json:"banned"`
	// Scorers compute and sign the scores. If it is empty, the ring chooses them.
	Scorers []ID `json:"scorers"`
	// EpochIntervalSeconds is the [EpochInterval].
	EpochIntervalSeconds float64 `json:"epoch_interval_seconds"`
}

// Params are the settings with which [trust.Rank] gives the network's scores.
func (c Charter) Params() trust.Params {
	return trust.Params{Alpha: c.Alpha, PowerNodes: c.PowerNodes, Anchors: c.Anchors}
}

func describeCharter(c *charter.Charter) Charter {
	return Charter{
		Network: c.Network, Version: int(c.Version), Founder: c.Founder, Open: c.Open,
		Alpha: c.Params.Alpha, PowerNodes: c.Params.PowerNodes, Anchors: append([]trust.Anchor{}, c.Params.Anchors...),
		Trees: c.Trees, Replicas: c.Replicas, Quota: c.Quota, Issuers: append([]ID{}, c.Issuers...), Banned: append([]ID{}, c.Banned...),
		Scorers: append([]ID{}, c.Scorers...), EpochIntervalSeconds: c.EpochInterval.Seconds(),
	}
}

// Amendment is a change to the charter. What it leaves nil or empty stays as it is.
type Amendment struct {
	Alpha      *float64 `json:"alpha,omitempty"`
	PowerNodes *int     `json:"power_nodes,omitempty"`
	Trees      *int     `json:"trees,omitempty"`
	Quota      *int64   `json:"quota,omitempty"`
	// Anchors are added, or given a new weight.
	Anchors       []trust.Anchor `json:"anchors,omitempty"`
	RemoveAnchors []string       `json:"remove_anchors,omitempty"`
	// ClearAnchors first removes all that there are.
	ClearAnchors bool `json:"clear_anchors,omitempty"`
	// Issuers are added. What a removed one has signed stays stored but stops counting.
	Issuers       []ID `json:"issuers,omitempty"`
	RemoveIssuers []ID `json:"remove_issuers,omitempty"`
	// Ban shuts peers out of the ring, and stops what they have signed from counting.
	Ban   []ID `json:"ban,omitempty"`
	Unban []ID `json:"unban,omitempty"`
	// AcceptLoss gives up the ratings that a partial epoch lacks, so that the next is complete.
	AcceptLoss bool `json:"accept_loss,omitempty"`
	// Scorers are added to the named [Scorers]. Once the last is removed, the ring chooses them again.
	Scorers       []ID `json:"scorers,omitempty"`
	RemoveScorers []ID `json:"remove_scorers,omitempty"`
	// EpochIntervalSeconds sets the [EpochInterval].
	EpochIntervalSeconds *float64 `json:"epoch_interval_seconds,omitempty"`
}

func (a Amendment) internal() (charter.Amendment, error) {
	var interval *time.Duration
	if seconds := a.EpochIntervalSeconds; seconds != nil {
		if math.IsNaN(*seconds) || *seconds < 0 || *seconds > charter.MaxEpochInterval.Seconds() {
			return charter.Amendment{}, errkind.Invalid("the epoch interval is %v seconds: use up to %v (24h), or 0 to space epochs by what they cost",
				*seconds, charter.MaxEpochInterval.Seconds())
		}
		interval = new(time.Duration(math.Round(*seconds * float64(time.Second))))
	}
	return charter.Amendment{
		Alpha: a.Alpha, PowerNodes: a.PowerNodes, Trees: a.Trees, Quota: a.Quota,
		Anchors: a.Anchors, RemoveAnchors: a.RemoveAnchors, ClearAnchors: a.ClearAnchors,
		Issuers: a.Issuers, RemoveIssuers: a.RemoveIssuers, Ban: a.Ban, Unban: a.Unban, AcceptLoss: a.AcceptLoss,
		Scorers: a.Scorers, RemoveScorers: a.RemoveScorers, EpochInterval: interval,
	}, nil
}

// Charter returns the newest charter that this peer has.
func (p *Peer) Charter(ctx context.Context) (Charter, error) {
	return await(ctx, p, queryTimeout, func(_ time.Duration, done func(Charter, error)) { done(describeCharter(p.node.Charter()), nil) })
}

// Amend signs a new version of the charter, which only the founder may. It
// returns once that is on this peer's disk; [Peer.Wait] waits for its first epoch.
// An amendment that changes nothing makes no new version. One that leaves named
// scorers or an epoch interval gives [ErrUnavailable] while members run the first release.
func (p *Peer) Amend(ctx context.Context, amendment Amendment) (Charter, error) {
	change, err := amendment.internal()
	if err != nil {
		return Charter{}, err
	}
	return await(ctx, p, queryTimeout, func(_ time.Duration, done func(Charter, error)) {
		p.node.Amend(change, func(err error) { done(describeCharter(p.node.Charter()), err) })
	})
}
