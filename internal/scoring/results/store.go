// Package results keeps a peer's part of the published epochs: it fetches the slice of the results
// that the peer manages, gives slices to others, and reads any keys from their managers.
// Every slice is checked against its checkpoint's root, so it does not matter who supplied it.
package results

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/epoch")

const (
	// The served epoch and the one before it are always kept, and up to maxArchives
	// in all while they are new or somebody has asked for them within the lease.
	keptArchives = 2
	maxArchives  = 6
	archiveLease = 5 * time.Second
)

// archive is what this peer has of one epoch.
type archive struct {
	epoch   *checkpoint.Epoch
	table   checkpoint.Table
	charter *charter.Charter // nil if this peer has not had the epoch's
	used    time.Time
}

// Store holds the served epoch and a few earlier ones.
type Store struct {
	env     loop.Env
	ring    *chordadapter.Ring
	scorers *committee.Finder
	refused *refusal.Tally
	saver   *store.Saver

	charter  *charter.Charter
	archives []*archive // ends with the served epoch
	servedAt time.Time
	// readable is the served epoch for other goroutines, or nil while this peer is banned.
	readable atomic.Pointer[checkpoint.Epoch]
	fetch    *fetch
	waiting  waiting
	onServe  []func()
}

// New loads the last epoch that the peer served, and answers requests for slices.
func New(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder, disk store.Disk, c *charter.Charter, refused *refusal.Tally) (*Store, error) {
	s := &Store{env: env, ring: ring, scorers: scorers, refused: refused, saver: store.NewSaver(env, disk, store.KeyCheckpoint)}
	loaded, err := load(disk, c.Network)
	if err != nil {
		return nil, fmt.Errorf("reading the saved scores: %w", err)
	}
	s.archives = []*archive{loaded}
	s.SetCharter(c)
	s.fetch = newFetch(s, loaded, Supply{})
	scorers.Hint(loaded.epoch.Hints)
	ring.OnChange(func() { s.fetch.wake() })
	wire.Handle(env, wire.Slice, s.handleSlice)
	return s, nil
}

// OnServe registers a function to run whenever a new epoch is served.
func (s *Store) OnServe(served func()) { s.onServe = append(s.onServe, served) }

// SetCharter takes the network's latest charter.
func (s *Store) SetCharter(c *charter.Charter) {
	s.charter = c
	served := s.served()
	if served.epoch.Charter == c.Stamp || served.epoch.Epoch == 0 {
		served.charter = c
	}
	if c.IsBanned(s.env.Self()) {
		s.readable.Store(nil)
	} else {
		s.readable.Store(served.epoch)
	}
}

func (s *Store) served() *archive { return s.archives[len(s.archives)-1] }

// Served returns the epoch that this peer answers from.
func (s *Store) Served() *checkpoint.Epoch { return s.served().epoch }

// ServedAt is when this peer began to serve it. That is zero for an epoch from its disk.
func (s *Store) ServedAt() time.Time { return s.servedAt }

// Readable is Served for any goroutine. It is nil while this peer is banned.
func (s *Store) Readable() *checkpoint.Epoch { return s.readable.Load() }

// Supply says where a new epoch's results come from, and for whom else this peer is to get them.
type Supply struct {
	// From, if set, is asked first, and is given time to get them itself.
	From *chordadapter.Member
	// Relayed are the keys of the peers that will ask this one.
	Relayed chordadapter.Keys
}

// Serve makes an epoch the served one. The caller has judged its signers.
func (s *Store) Serve(e *checkpoint.Epoch, supply Supply) {
	log.Infow("serving a new epoch", "self", s.env.Self(), "epoch", e.Epoch, "subjects", e.Subjects)
	s.servedAt = s.env.Now()
	s.archives = append(s.archives, &archive{epoch: e, used: s.servedAt})
	s.expire()
	s.SetCharter(s.charter)
	s.scorers.Hint(e.Hints)
	s.fetch.stop()
	s.fetch = newFetch(s, s.served(), supply)
	s.save()
	for _, served := range s.onServe {
		served()
	}
	s.waiting.review()
}

func (s *Store) expire() {
	all := s.archives
	for i := len(all) - keptArchives - 1; i >= 0; i-- {
		if s.env.Now().Sub(all[i].used) > archiveLease {
			all = slices.Delete(all, i, i+1)
		}
	}
	s.archives = slices.Delete(all, 0, max(len(all)-maxArchives, 0))
	if len(s.archives) > keptArchives {
		s.env.After(2*archiveLease, func() {
			if s.env.Now().Sub(s.servedAt) >= 2*archiveLease {
				s.expire()
			}
		})
	}
}

// find returns an empty archive for an epoch that this peer does not have.
func (s *Store) find(id uint64) *archive {
	for _, a := range slices.Backward(s.archives) {
		if a.epoch.ID == id {
			a.used = s.env.Now()
			return a
		}
	}
	return &archive{}
}

// Epoch returns a recent epoch by its ID, or nil.
func (s *Store) Epoch(id uint64) *checkpoint.Epoch { return s.find(id).epoch }

// Recent lists the epochs that this peer still has, the oldest first.
func (s *Store) Recent() (epochs []*checkpoint.Epoch) {
	for _, a := range s.archives {
		epochs = append(epochs, a.epoch)
	}
	return epochs
}

// Table returns what this peer has of an epoch's results.
func (s *Store) Table(id uint64) checkpoint.Table { return s.find(id).table }

// Charter returns the one under which an epoch was scored, or nil if this peer does not have it.
func (s *Store) Charter(id uint64) *charter.Charter { return s.find(id).charter }

// Add takes a slice of an epoch's results.
func (s *Store) Add(id uint64, slice *checkpoint.Slice) {
	a := s.find(id)
	lacking := s.ring.Managed().Minus(a.table.Covered())
	a.table = a.table.With(slice)
	if a == s.served() && !lacking.Empty() && a.table.Covered().Covers(lacking) {
		s.save()
	}
	s.waiting.review()
}

// WhenHeld calls done once this peer has its own part of an epoch's results, or after the timeout.
func (s *Store) WhenHeld(id uint64, timeout time.Duration, done func()) {
	s.waiting.add(s.env, timeout, func() bool { return s.Served().ID != id || s.served().table.Covered().Covers(s.ring.Managed()) }, done)
}
