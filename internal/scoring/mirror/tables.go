package mirror

import (
	"errors"
	"math"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// ErrWrongTable marks a table that is not the served epoch's, or not all of it.
var ErrWrongTable = errors.New("the table is not the one that the scorers signed")

// Tables reads and installs whole tables of results.
type Tables struct {
	env     loop.Env
	results *results.Store
	// mirrored is the last epoch whose table was installed.
	mirrored *checkpoint.Epoch
}

// NewTables returns the tables of a peer's results.
func NewTables(env loop.Env, store *results.Store) *Tables { return &Tables{env: env, results: store} }

// Mirrored reports whether the whole table of the served epoch has been installed.
func (t *Tables) Mirrored() bool { return t.mirrored == t.results.Served() }

// Version is the ID of the served epoch.
func (t *Tables) Version() uint64 { return t.results.Served().ID }

// AtHand reports whether this peer needs no table for the served epoch: it is a scorer, or all came with the checkpoint.
func (t *Tables) AtHand() bool {
	e := t.results.Served()
	return uint64(len(e.Leaves)) == e.Subjects || t.results.Table(e.ID).Covered().Whole()
}

// ReadTable collects the served table from its managers, and encodes it for Install.
func (t *Tables) ReadTable(id uint64, timeout time.Duration, done func([]byte, error)) {
	e, all := t.results.Served(), chordadapter.AllKeys()
	if e.ID != id || e.Signed == nil {
		t.env.After(0, func() { done(nil, errors.New("this peer serves another epoch")) })
		return
	}
	t.results.Read(e, all, loop.NewDeadline(t.env, timeout), func(table checkpoint.Table) {
		if !table.Covered().Whole() {
			done(nil, errors.New("some of the results are out of reach"))
			return
		}
		var data []byte
		t.env.Work(loop.Size{Items: int(e.Subjects)}, func() { data = wire.Encode(&pb.Slices{Slices: table.Prove(all, math.MaxInt)}) }, func() { done(data, nil) })
	})
}

// Install checks a table against the served epoch's root, and answers from it from then on. If AtHand holds, it needs no data.
func (t *Tables) Install(data []byte, done func(error)) {
	e := t.results.Served()
	var verified []*checkpoint.Slice
	var err error
	t.env.Work(loop.Size{Bytes: len(data), Items: len(data) / 24}, func() {
		var given *pb.Slices
		if given, err = wire.Decode[pb.Slices](data); err == nil {
			verified, err = e.VerifyAll(given.Slices)
		}
	}, func() {
		for _, slice := range verified {
			t.results.Add(e.ID, slice)
		}
		switch {
		case e != t.results.Served():
			done(nil) // the next table has been asked for already
		case err != nil || !t.AtHand():
			done(ErrWrongTable)
		default:
			t.mirrored = e
			done(nil)
		}
	})
}
