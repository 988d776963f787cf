package mirror

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/columns"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// tableOf returns the outcome of a ranking, its whole table and its head.
func tableOf(ranked []arith.Result) (checkpoint.Outcome, checkpoint.Table, []checkpoint.Leaf) {
	outcome, whole, head := checkpoint.OutcomeOf(&columns.Scores{Results: ranked})
	return outcome, checkpoint.Table{}.With(whole), head
}

func encode(table checkpoint.Table, keys chordadapter.Keys) []byte {
	return wire.Encode(&pb.Slices{Slices: table.Prove(keys, math.MaxInt)})
}

// serving returns the tables of a lone peer that serves a ranking, and has only its head.
func serving(t *testing.T, ranked []arith.Result) (_ *Tables, install func([]byte) error) {
	net := simring.New(1)
	p := net.Add()
	require.NoError(t, net.Settle(time.Minute))
	c, err := charter.Found(p.Key, [32]byte{}, charter.DefaultSettings())
	require.NoError(t, err)
	held, err := results.New(p.Host, p.Ring, committee.New(p.Host, p.Ring, nil), &store.Memory{}, c, &refusal.Tally{})
	require.NoError(t, err)
	outcome, _, head := tableOf(ranked)
	signed, err := checkpoint.Sign(p.Key, checkpoint.Checkpoint{Header: checkpoint.Header{Network: c.Network, Epoch: 1, Time: sim.Start}, Outcome: outcome})
	require.NoError(t, err)
	held.Serve(checkpoint.NewEpoch(signed, head, 0, nil), results.Supply{})
	tables := NewTables(p.Host, held)
	return tables, func(data []byte) (err error) {
		done := false
		tables.Install(data, func(e error) { err, done = e, true })
		require.True(t, net.World.RunUntil(time.Minute, func() bool { return done }))
		return err
	}
}

func TestInstallTakesOnlyTheWholeTrueTable(t *testing.T) {
	ranked := make([]arith.Result, 150)
	for i := range ranked {
		ranked[i] = arith.Result{Subject: fmt.Sprint("subject-", i), Value: uint64(1000 - 2*i)}
	}
	all := chordadapter.AllKeys()
	_, table, _ := tableOf(ranked)
	with := func(replacement ...arith.Result) []byte {
		_, altered, _ := tableOf(slices.Replace(slices.Clone(ranked), 120, 121, replacement...))
		return encode(altered, all)
	}
	victim, whole := ranked[120], encode(table, all)
	firstHalf := chordadapter.Span(0, 1<<63)
	for name, data := range map[string][]byte{
		"raised":    with(arith.Result{Subject: victim.Subject, Value: victim.Value + 1}),
		"renamed":   with(arith.Result{Subject: "another", Value: victim.Value}),
		"dropped":   with(),
		"repeated":  with(victim, victim),
		"empty":     nil,
		"cut short": whole[:len(whole)-1],
		"half":      encode(table, firstHalf),
	} {
		tables, install := serving(t, ranked)
		require.ErrorIs(t, install(data), ErrWrongTable, name)
		require.False(t, tables.Mirrored() || tables.AtHand(), name)

		require.NoError(t, install(slices.Concat(encode(table, all.Minus(firstHalf)), encode(table, firstHalf))), "after %s", name)
		require.True(t, tables.Mirrored())
		require.ElementsMatch(t, table.Leaves(all), tables.results.Table(tables.Version()).Leaves(all))
	}
}

func TestATableThatFitsTheHeadNeedsNoData(t *testing.T) {
	tables, install := serving(t, []arith.Result{{Subject: "a", Value: 1}})
	require.NoError(t, install(nil))
	require.True(t, tables.Mirrored())
}
