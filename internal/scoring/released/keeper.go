// Package released keeps a ring answering while it is upgraded from the first release, whose epochs have
// no checkpoint. It holds the last such epoch, for this peer to serve until the first checkpoint and for
// the peers that are not upgraded yet. It computes nothing, and drops that epoch when they all are.
package released

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

const (
	topReducer  = "epoch/top"
	callTimeout = 15 * time.Second
	// copyPatience, in units of the ring's patience, matters only for how a backfill paces itself.
	copyPatience = 8
	rangesAtOnce = 16
)

// Keeper holds the first release's epoch.
type Keeper struct {
	env      loop.Env
	ring     *chordadapter.Ring
	saver    *store.Saver
	backfill *replica.Backfill
	// onEpoch is told of an epoch that has come from the neighbours.
	onEpoch   func(*checkpoint.Epoch)
	gossiping *loop.Alarm
	retries   int

	summary *pb.Summary       // empty if there is none
	epoch   *checkpoint.Epoch // nil likewise
	table   table
}

// newKeeper loads the epoch that the first release has stored, if it has.
func newKeeper(env loop.Env, ring *chordadapter.Ring, trees *dat.Trees, disk store.Disk, onEpoch func(*checkpoint.Epoch)) (*Keeper, error) {
	k := &Keeper{onEpoch: onEpoch, env: env, ring: ring, saver: store.NewSaver(env, disk, store.KeyServed)}
	data, err := disk.Get(store.Meta, store.KeyServed)
	if err != nil {
		return nil, err
	}
	saved, err := wire.Decode[pb.Served](data)
	if err != nil {
		return nil, fmt.Errorf("reading the saved scores: %w", err)
	}
	k.take(saved.Summary)
	k.table = k.table.with(saved.Table, chordadapter.AllKeys())
	k.backfill = replica.NewBackfill(env, ring, copyPatience, k.missing, k.fill, func() {})
	ring.OnChange(k.backfill.Wake)
	k.gossiping = loop.NewAlarm(env, func() { k.gossip(func() {}) })
	ring.OnBroadcast(publishTopic, func([]byte) { k.gossiping.Within(ring.Patience() / 2) })
	ranking.New(trees, topReducer, k, nil) // which only other peers ask
	wire.Handle(env, wire.Table, k.handleTable)
	wire.Handle(env, wire.Gossip, k.handleGossip)
	return k, nil
}

// Epoch returns nil if there is none.
func (k *Keeper) Epoch() *checkpoint.Epoch { return k.epoch }

func (k *Keeper) take(s *pb.Summary) {
	if s.GetId() == nil {
		k.summary = &pb.Summary{}
		k.epoch = nil
		k.table = table{held: chordadapter.AllKeys()}
		return
	}
	e := &checkpoint.Epoch{ID: s.Table, PowerNodes: len(s.Power), Took: time.Duration(min(s.DurationMs, 1<<40)) * time.Millisecond}
	e.Header = checkpoint.Header{Epoch: s.Id.Number, Charter: s.Charter, Lost: chordadapter.KeysFrom(s.Lost)}
	copy(e.Input[:], s.Input)
	// JSON has no form for most of the years that a summary could name.
	if s.PublishedMs > 0 && s.PublishedMs < k.env.Now().AddDate(1, 0, 0).UnixMilli() {
		e.Time = time.UnixMilli(s.PublishedMs).UTC()
	}
	e.Outcome = checkpoint.Outcome{Subjects: min(s.Subjects, math.MaxInt32), Ratings: min(s.Ratings, 1<<53), Total: s.Total, Digest: arith.SumOf(s.Output)}
	for i, r := range s.Top {
		e.Leaves = append(e.Leaves, checkpoint.LeafOf(resultOf(r), uint32(i+1), slices.Contains(s.Power, r.Subject)))
	}
	k.summary = s
	k.epoch = e
	k.table = table{}
}

func (k *Keeper) save() {
	summary, t := k.summary, k.table
	k.saver.Save(func() []byte { return wire.Encode(&pb.Served{Summary: summary, Table: t.page(t.held, math.MaxInt)}) })
}

// drop forgets the epoch, once no peer needs it.
func (k *Keeper) drop() {
	if k.epoch != nil {
		k.take(nil)
		k.saver.Save(func() []byte { return nil })
	}
}

func (k *Keeper) missing() chordadapter.Keys { return k.ring.Managed().Minus(k.table.held) }

func (k *Keeper) fill(from chordadapter.Member, keys chordadapter.Keys, done func()) {
	summary := k.summary
	k.copyFrom(from, summary.Table, keys, loop.NewDeadline(k.env, time.Minute), func(page *pb.TablePage) {
		if summary == k.summary && len(page.Covered) > 0 {
			k.table = k.table.with(page, keys)
			k.save()
		}
		done()
	})
}

// copyFrom joins a peer's pages into one.
func (k *Keeper) copyFrom(from chordadapter.Member, id uint64, keys chordadapter.Keys, deadline loop.Deadline, done func(*pb.TablePage)) {
	var rows []*pb.TableRow
	var covered chordadapter.Keys
	var ask func()
	ask = func() {
		query := &pb.TableQuery{Table: id, Keys: keys.Minus(covered).Bounds()}
		k.ring.Call(from, wire.Table, wire.Encode(query), min(callTimeout, deadline.Left()), wire.Reply(func(page *pb.TablePage, _ error) {
			gained := chordadapter.KeysFrom(page.GetCovered()).Intersect(keys).Minus(covered)
			covered = covered.Union(gained)
			for _, m := range page.GetRows() {
				if gained.Contains(chordadapter.KeyOf(m.Result.GetSubject())) {
					rows = append(rows, m)
				}
			}
			if len(page.GetRows()) >= pageRows && !gained.Empty() && len(rows) < maxCopiedRows && !deadline.Passed() {
				ask()
				return
			}
			done(&pb.TablePage{Covered: covered.Bounds(), Rows: rows})
		}))
	}
	ask()
}

// maxCopiedRows ends a copy from a peer that keeps inventing names.
const maxCopiedRows = 1 << 22

// Read gives the subjects with some keys, on the word of the first of their managers that has them.
func (k *Keeper) Read(e *checkpoint.Epoch, keys chordadapter.Keys, deadline loop.Deadline, done func([]checkpoint.Leaf, chordadapter.Keys)) {
	var leaves []checkpoint.Leaf
	var covered chordadapter.Keys
	power := k.summary.Power
	var readRange func(keys chordadapter.Keys, managers []chordadapter.Member, next func())
	readRange = func(keys chordadapter.Keys, managers []chordadapter.Member, next func()) {
		k.copyFrom(managers[0], e.ID, keys, deadline, func(page *pb.TablePage) {
			covered = covered.Union(chordadapter.KeysFrom(page.Covered))
			for _, m := range page.Rows {
				if result := resultOf(m.Result); m.Ranked {
					leaves = append(leaves, checkpoint.LeafOf(result, 0, slices.Contains(power, result.Subject)))
				}
			}
			if rest := keys.Minus(covered); rest.Empty() || len(managers) == 1 {
				next()
			} else {
				readRange(rest, managers[1:], next)
			}
		})
	}
	k.ring.Locate(keys, deadline.Left(), func(ranges []chordadapter.Location) {
		loop.Each(ranges, rangesAtOnce, func(at chordadapter.Location, next func()) { readRange(at.Keys, at.Managers, next) }, func() { done(leaves, covered) })
	})
}
