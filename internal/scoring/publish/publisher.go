// Package publish brings each checkpoint to every peer, and decides which one a peer serves.
//
// A checkpoint goes down the ring's interval broadcast, and gossip repairs what that misses. A peer
// serves the highest one that a majority of the scorers, as it sees them, have signed.
package publish

import (
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// maxJudging bounds the checkpoints that wait for lookups or witnesses.
const maxJudging = 16

// Publisher is one peer's part in spreading checkpoints.
type Publisher struct {
	// OnRival is told of a member that serves an epoch which is not behind this peer's, and which
	// this peer cannot take. Only an epoch with a higher number can bring the two together.
	OnRival func(member peer.ID, epoch uint64)
	// OnReleased is told of a member that runs the first release.
	OnReleased func(peer.ID)

	env     loop.Env
	ring    *chordadapter.Ring
	scorers *committee.Finder
	results *results.Store
	refused *refusal.Tally
	network trust.NetworkID

	judging  map[peer.ID]int                          // by sender
	relayed  *simplelru.LRU[uint64, chordadapter.Key] // the farthest limit of each recent checkpoint
	gossip   *loop.Alarm
	followUp *loop.Alarm
	pulling  []peer.ID
	culprits []Culprit
}

// New attaches a publisher to a ring.
func New(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder, store *results.Store, network trust.NetworkID, refused *refusal.Tally) *Publisher {
	p := &Publisher{
		OnRival: func(peer.ID, uint64) {}, OnReleased: func(peer.ID) {},
		env: env, ring: ring, scorers: scorers, results: store, refused: refused, network: network, judging: map[peer.ID]int{},
	}
	p.relayed, _ = simplelru.NewLRU[uint64, chordadapter.Key](maxJudging, nil) // fails only for a size below 1
	p.gossip = loop.NewAlarm(env, p.gossipOnce)
	p.followUp = loop.NewAlarm(env, p.Nudge)
	ring.OnChange(func() { p.gossip.Within(ring.Patience()) })
	ring.OnBroadcast(evidenceTopic, p.handleEvidence)
	wire.Handle(env, wire.Publish, p.handlePublish)
	wire.Handle(env, wire.Latest, p.handleLatest)
	return p
}

// parse spares a checkpoint that this peer has already the check of its signatures.
func (p *Publisher) parse(from peer.ID, bulletin *pb.Bulletin) (*checkpoint.Epoch, error) {
	if known := p.results.Epoch(checkpoint.Peek(bulletin.GetCheckpoint())); known != nil {
		return known, nil
	}
	e, err := checkpoint.ParseBulletin(bulletin, p.network)
	if err != nil {
		p.refused.Count(refusal.EpochMessages, from)
	}
	return e, err
}

// serve takes an epoch that has passed, unless a later one has come meanwhile.
func (p *Publisher) serve(e *checkpoint.Epoch, supply results.Supply) {
	if e.Epoch <= p.results.Served().Epoch {
		return
	}
	p.results.Serve(e, supply)
	// The scorer that published it may have told only the other scorers, so that they would not stand in.
	if supply.From != nil && p.scorers.Known().Has(p.env.Self()) {
		p.followUp.Within(p.Budget())
	}
}
