package multicast

import (
	"fmt"
	"math"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
)

// epsilon is the constant of the paper's admission rules.
const epsilon = 0.5

// bandwidths is the part of the Pagoda that tells this peer's bandwidth.
type bandwidths interface {
	Bandwidth() byterate.Rate
	ActiveBandwidth() byterate.Rate
}

// admission has the rules for which streams this peer may send and receive.
type admission struct {
	self     peer.ID
	ringSize func() (members int, counted bool)
	own      bandwidths
}

func refuse(format string, args ...any) error {
	return errkind.Mark(errkind.ErrBusy, fmt.Errorf(format, args...))
}

func (a admission) peers() int {
	peers, _ := a.ringSize() // an estimate will do
	return max(peers, 2)
}

// share is the most that a peer of some bandwidth may receive. The rest is for what it relays.
func (a admission) share(bandwidth byterate.Rate) byterate.Rate {
	return byterate.Rate(epsilon * float64(bandwidth) / math.Log2(float64(a.peers())))
}

func (a admission) ownShare() byterate.Rate { return a.share(a.own.Bandwidth()) }

// activeShare is less than ownShare while this peer is still below weaker ones.
func (a admission) activeShare() byterate.Rate { return a.share(a.own.ActiveBandwidth()) }

func (a admission) explainShare(whose string, bandwidth byterate.Rate) string {
	return fmt.Sprintf("the limit is %s, which is %s bandwidth of %s over 2 × log2 of %d peers", a.share(bandwidth), whose, bandwidth, a.peers())
}

// checkSending decides whether this peer may send a stream beside those that it is sending.
func (a admission) checkSending(p Publication, others []Publication) error {
	var total byterate.Rate
	for _, other := range others {
		if other.Name == p.Name {
			return refuse("this peer is already sending %q: wait for its end, or choose another name", p.Name)
		}
		total += other.Rate
	}
	own := a.own.Bandwidth()
	switch share := a.share(own); {
	case p.Rate < byterate.Min:
		return errkind.Invalid("the rate is %s: use %s to %s", p.Rate, byterate.Min, MaxRate)
	case share < byterate.Min && !p.Static:
		return refuse("this peer can send no stream: %s. Raise its bandwidth", a.explainShare("its", own))
	case p.Rate > share && share < MaxRate && !p.Static:
		return refuse("no peer could reserve %s from this one: %s. Send more slowly, or raise its bandwidth", p.Rate, a.explainShare("this peer's", own))
	case p.Rate > MaxRate:
		return refuse("the rate is %s and the limit for one stream is %s: send more slowly", p.Rate, MaxRate)
	case total+p.Rate > own:
		return refuse("this peer already sends %s, and the limit is its bandwidth of %s: send more slowly, or raise that", total, own)
	}
	return nil
}

// checkReceiving applies the paper's two rules to a run that this peer wants beside the others.
// It returns the rate of them all together, or 0 if the run adds no traffic.
func (a admission) checkReceiving(h *header, others map[runID]byterate.Rate) (total byterate.Rate, _ error) {
	if _, has := others[h.runID]; has || h.Source == a.self {
		return 0, nil
	}
	for run, rate := range others {
		if run.Source != a.self {
			total += rate
		}
	}
	own := a.own.Bandwidth()
	switch {
	case own <= h.bandwidth && h.rate > a.share(own):
		return 0, refuse("this peer cannot take %s: %s. Raise its bandwidth, or send more slowly", h.rate, a.explainShare("its", own))
	case own <= h.bandwidth && total+h.rate > a.share(own):
		return 0, refuse("this peer cannot take %s beside the %s that it receives: %s. Raise its bandwidth, or send more slowly",
			h.rate, total, a.explainShare("its", own))
	case own > h.bandwidth && total > 0:
		return 0, refuse("the limit is one stream at a time when its source has less bandwidth (%s) than this peer (%s): stop the others, or give this peer no more than the source",
			h.bandwidth, own)
	case own > h.bandwidth && h.rate > a.share(h.bandwidth):
		return 0, refuse("the source cannot give %s: %s. Raise its bandwidth, or send more slowly", h.rate, a.explainShare("its", h.bandwidth))
	}
	return total + h.rate, nil
}
