// Package epoch wires the parts of scoring together on one peer, and is what the rest of the peer calls.
// It has no protocol of its own.
package epoch

import (
	"math"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/scoring/audit"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/explain"
	"github.com/powerring/powerring/internal/scoring/feed"
	"github.com/powerring/powerring/internal/scoring/mirror"
	"github.com/powerring/powerring/internal/scoring/progress"
	"github.com/powerring/powerring/internal/scoring/publish"
	"github.com/powerring/powerring/internal/scoring/query"
	"github.com/powerring/powerring/internal/scoring/released"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/scoring/scorer"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Parts are what the epochs are attached to.
type Parts struct {
	Env      loop.Env
	Ring     *chordadapter.Ring
	Trees    *dat.Trees
	Replicas *replica.Manager
	Board    *lifesign.Board
	Key      crypto.PrivKey
	Disk     store.Disk
	Refused  *refusal.Tally
}

// Epochs is one peer's part in computing and serving scores.
type Epochs struct {
	// OnServe, if set, is told of each new epoch.
	OnServe func()
	// Mirror holds whole tables.
	Mirror *mirror.Tables

	env       loop.Env
	charter   *charter.Charter
	scorers   *committee.Finder
	results   *results.Store
	publisher *publish.Publisher
	scorer    *scorer.Scorer
	monitor   *progress.Monitor
	waits     *progress.Waits
	queries   *query.Service
	auditor   *audit.Auditor
	explainer *explain.Explainer
	upgrade   *released.Upgrade
}

// New loads the last published epoch, and attaches everything to a ring.
func New(parts Parts, c *charter.Charter) (_ *Epochs, err error) {
	env, ring, replicas := parts.Env, parts.Ring, parts.Replicas
	e := &Epochs{env: env, charter: c, scorers: committee.New(env, ring, c.Scorers)}
	if e.results, err = results.New(env, ring, e.scorers, parts.Disk, c, parts.Refused); err != nil {
		return nil, err
	}
	if e.upgrade, err = released.New(env, ring, parts.Trees, replicas, e.results, parts.Disk, func() *charter.Charter { return e.charter }); err != nil {
		return nil, err
	}
	e.publisher = publish.New(env, ring, e.scorers, e.results, c.Network, parts.Refused)
	e.publisher.OnReleased = e.upgrade.Census.Note
	e.scorer, err = scorer.New(scorer.Parts{
		Env: env, Ring: ring, Scorers: e.scorers, Replicas: replicas, Results: e.results, Publisher: e.publisher,
		Key: parts.Key, Disk: parts.Disk, Refused: parts.Refused,
	}, c)
	if err != nil {
		return nil, err
	}
	e.monitor = progress.NewMonitor(env, ring, e.scorers)
	e.monitor.Interval = c.EpochInterval
	e.waits = progress.NewWaits(env, ring, e.scorers, e.results, e.publisher, e.monitor)
	e.queries = query.New(query.Parts{
		Env: env, Ring: ring, Trees: parts.Trees, Scorers: e.scorers, Results: e.results, Released: e.upgrade.Keeper, Board: parts.Board, Refused: parts.Refused,
	}, c.Trees)
	e.upgrade.OnEpoch = e.queries.Presence.Refresh
	e.auditor = audit.New(env, ring, e.scorers, replicas, e.results, e.publisher)
	e.explainer = explain.New(env, ring, e.scorers, e.results, e.auditor, e.scorer.Records)
	e.explainer.Released = e.upgrade.Part
	e.Mirror = mirror.NewTables(env, e.results)
	e.connect(ring, replicas)
	wire.Handle(env, wire.Best, e.handleBest)
	return e, nil
}

// connect joins the stored ratings to the scorers.
func (e *Epochs) connect(ring *chordadapter.Ring, replicas *replica.Manager) {
	toScorers, refill := feed.New(e.env, ring, e.scorers, e.charter.Replicas), feed.NewRefill(e.env, ring, e.scorers, replicas)
	replicas.OnStored = func(records []*ledger.Record) {
		toScorers.Stored(records)
		e.monitor.Note()
	}
	replicas.OnCopied = func(chordadapter.Keys) { toScorers.Copied() }
	replicas.OnChange = refill.Check
	e.waits.Settled = func() bool {
		knowsRange := len(ring.Predecessors()) >= e.charter.Replicas || ring.Managed().Whole() || !ring.Joined()
		return knowsRange && replicas.Full().Union(e.Lost()).Covers(ring.Managed())
	}
	replicas.Frozen = func(source uint64) replica.Holding {
		if input, ok := e.upgrade.Records(source); ok {
			return input
		}
		return e.scorer.Records(source)
	}
	e.results.OnServe(func() {
		e.monitor.EpochServed()
		refill.Reoffer(e.Lost())
		if e.OnServe != nil {
			e.OnServe()
		}
	})
}

func (e *Epochs) handleBest(_ peer.ID, request *pb.BestQuery, respond wire.Responder) {
	if request.Live {
		respond.Send(e.queries.Presence.Answer(request.Table, int(request.Clients&math.MaxInt32)))
	} else {
		respond.Send(e.upgrade.Keeper.Confirm(request))
	}
}

// Join learns the served epoch, for a peer that has just entered its ring.
func (e *Epochs) Join(done func()) {
	e.scorers.Doubt()
	e.queries.Presence.Refresh()
	e.publisher.Join(func() { e.upgrade.Join(done) })
}

// SetCharter calls for an epoch under a new charter.
func (e *Epochs) SetCharter(c *charter.Charter) {
	e.charter = c
	e.results.SetCharter(c)
	e.publisher.Discredit(c.IsBanned)
	e.scorers.Name(c.Scorers)
	e.scorer.SetCharter(c)
	e.queries.SetTrees(c.Trees)
	e.monitor.Interval = c.EpochInterval
}

// Submitted is for ratings that this peer has just had acknowledged.
func (e *Epochs) Submitted() { e.monitor.Note() }

// Flush calls done once the served epoch has been written to disk.
func (e *Epochs) Flush(done func()) { e.results.Flush(done) }
