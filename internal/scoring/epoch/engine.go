// Package epoch turns the ring's stored ratings into published scores.
//
// The peer that owns a well-known key announces an epoch and drives it by polls
// over an aggregation tree. Each poll tells every peer the current step and
// returns their summed progress:
//
//	seal    owners freeze their records, and the other managers copy them
//	walk    contributions flow between owners until a poll proves the fixed point
//	settle  owners fix their results, and the other managers copy them
//
// The first walk's results elect the power nodes, which seed a second walk and
// settle. A summary of the outcome is then broadcast. All state is kept by key
// and can be fetched from a neighbour or rebuilt, so an epoch outlives the peers
// that began it, its announcer included.
//
// Steps and summaries are signed by the announcer. What the trees say of a ranking
// is confirmed with its managers, and a published epoch can be audited.
package epoch

import (
	"cmp"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

var log = logging.Logger("powerring/epoch")

// AnnounceKey belongs to the peer that announces epochs.
var AnnounceKey = chordadapter.KeyOf("epoch/announce")

// Parts are what an engine is attached to.
type Parts struct {
	Env      loop.Env
	Ring     *chordadapter.Ring
	Trees    *dat.Trees
	Replicas *replica.Manager
	Key      crypto.PrivKey
	Disk     store.Disk
	Refused  *refusal.Tally
}

// Engine is one peer's part in computing and serving scores.
type Engine struct {
	// OnServe, if set, is told of each new epoch.
	OnServe func()
	// OnTable, if set, is told of each new table, of which an epoch can have two.
	OnTable func()
	// OnOwnScore, if set, is told when this peer has learnt its score in an epoch.
	OnOwnScore func()

	env        loop.Env
	ring       *chordadapter.Ring
	trees      *dat.Trees
	replicas   *replica.Manager
	key        crypto.PrivKey
	refused    *refusal.Tally
	ranker     *ranking.Ranker
	liveRanker *ranking.Ranker
	charter    *charter.Charter
	anchors    []seed

	run       *run // the unfinished epoch, if any
	served    served
	authority authority
	announcer announcer
	freshness freshness
	presence  presence
	gossiping *loop.Alarm
	watches   []*watch
	imports   imports
	// readable is the served summary for other goroutines, or nil while this peer is banned.
	readable atomic.Pointer[pb.Summary]
	calmTrip time.Duration
	// How many of each are under way.
	readings, explanations int
}

// New loads the last published epoch and attaches the engine to a ring.
func New(parts Parts, c *charter.Charter) (*Engine, error) {
	env := parts.Env
	e := &Engine{env: env, ring: parts.Ring, trees: parts.Trees, replicas: parts.Replicas, key: parts.Key, refused: parts.Refused}
	e.authority = authority{Engine: e}
	e.presence = presence{Engine: e, alarm: loop.NewAlarm(env, e.presence.learn)}
	e.announcer = announcer{Engine: e, alarm: loop.NewAlarm(env, e.announcer.ask)}
	e.freshness = freshness{Engine: e, alarm: loop.NewAlarm(env, e.freshness.check)}
	e.gossiping = loop.NewAlarm(env, func() { e.Gossip(func() {}) })
	e.useCharter(c)
	if err := e.loadServed(parts.Disk); err != nil {
		return nil, err
	}
	e.replicas.Frozen, e.replicas.OnChange = e.frozen, e.freshness.recheck
	e.trees.Register(progressReducer, progress{e})
	e.trees.Register(surveyReducer, survey{e})
	e.ring.OnChange(e.ringChanged)
	e.ring.OnBroadcast(publishTopic, e.handlePublish)
	wire.Handle(env, wire.Wake, e.announcer.handleWake)
	wire.Handle(env, wire.Gossip, e.handleGossip)
	wire.Handle(env, wire.Flow, e.handleFlow)
	wire.Handle(env, wire.Parcel, e.handleParcel)
	wire.Handle(env, wire.Recall, e.handleRecall)
	wire.Handle(env, wire.Table, e.handleTable)
	wire.Handle(env, wire.Best, e.handleBest)
	wire.Handle(env, wire.Explain, e.handleExplain)
	wire.Handle(env, wire.Inquire, e.handleInquiry)
	return e, nil
}

func (e *Engine) useCharter(c *charter.Charter) {
	e.charter, e.anchors = c, anchorSeeds(c.Params.Anchors)
	e.ranker = ranking.New(e.trees, "epoch/top", source{e}, ranking.TreeKeys(c.Trees))
	e.liveRanker = ranking.New(e.trees, "epoch/live", &e.presence, ranking.TreeKeys(c.Trees))
}

// SetCharter gives up the running epoch, and calls for one under the new charter.
func (e *Engine) SetCharter(c *charter.Charter) {
	e.useCharter(c)
	e.matchCharter()
	e.endRun()
	e.announcer.retire()
	e.freshness.recheck()
}

func (e *Engine) ringChanged() {
	if e.run != nil {
		e.run.advance()
	}
	e.served.results.backfill.Wake()
	e.gossiping.Within(e.ring.Patience())
	e.presence.alarm.Within(0)
	e.freshness.recheck()
}

// compareIDs orders epochs. A missing ID is epoch 0, before any other.
func compareIDs(a, b *pb.EpochID) int {
	return cmp.Or(cmp.Compare(a.GetNumber(), b.GetNumber()), cmp.Compare(a.GetNonce(), b.GetNonce()))
}

func compareSteps(a, b *pb.Step) int {
	return cmp.Or(compareIDs(a.GetId(), b.GetId()), cmp.Compare(a.GetSerial(), b.GetSerial()))
}
