package experiment

import (
	"errors"
	"math/big"
	"time"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/storage/charter"
)

const gridAttribute = "cpu"

// Grid replays a trace, a row on each peer, while one peer watches the sum.
type Grid struct {
	Setup
	// Rows are used again from the first if there are more peers.
	Rows   [][]float64
	Period time.Duration
}

// GridResult compares the watched sum with each column's own.
type GridResult struct {
	Peers  int     `json:"peers"`
	Period float64 `json:"period_seconds"`
	// Right counts the columns whose sum the watch came to, and kept, marked complete.
	Right   int          `json:"right"`
	OK      bool         `json:"ok"`
	Total   float64      `json:"total"`
	Lag     Summary      `json:"lag_seconds"`
	Columns []GridColumn `json:"columns"`
}

// GridColumn is one moment of the trace.
type GridColumn struct {
	Sum        float64  `json:"sum"`
	Aggregated *float64 `json:"aggregated"`
	// Lag is from the change of all values until the watch has their sum. It is absent where
	// the sum is wrong, or that of the column before.
	Lag *float64 `json:"lag_seconds"`
}

// Run holds each column for three periods and a random part of a fourth, so that the
// changes fall anywhere in a period.
func (g Grid) Run() (GridResult, error) {
	result := GridResult{Peers: g.Peers, Period: g.Period.Seconds()}
	net, err := simnet.Found(g.Seed, charter.DefaultSettings())
	if err == nil {
		err = wholeRing(net, g.Setup)
	}
	if err != nil {
		return result, err
	}
	world := net.World
	var latest attribute.Answer
	var since time.Duration // when the watch first gave what it gives now
	_, err = net.Peers[0].Node.Attributes.Watch(attribute.Query{Function: "sum", Name: gridAttribute}, g.Period, func(a attribute.Answer) {
		if !a.Complete || !latest.Complete || *a.Value != *latest.Value {
			since = world.Elapsed()
		}
		latest = a
	})
	hold := 3 * max(g.Period, 100*g.Delay)
	for i := 0; i < len(g.Rows[0]) && err == nil; i++ {
		var column GridColumn
		changed := world.Elapsed()
		column.Sum, err = g.publish(net, i)
		world.Run(hold + time.Duration(world.Random().Int64N(int64(g.Period))))
		if column.Aggregated = latest.Value; latest.Complete && latest.Peers == g.Peers && *latest.Value == column.Sum {
			if result.Right++; since > changed {
				column.Lag = new((since - changed).Seconds())
			}
		}
		result.Columns = append(result.Columns, column)
	}
	result.summarise()
	return result, err
}

// publish returns the column's sum, to the nearest float.
func (g Grid) publish(net *simnet.Net, column int) (_ float64, err error) {
	var sum big.Rat
	for i, p := range net.Peers {
		value := g.Rows[i%len(g.Rows)][column]
		sum.Add(&sum, new(big.Rat).SetFloat64(value))
		err = errors.Join(err, p.Node.Attributes.SetTransient(gridAttribute, value))
	}
	nearest, _ := sum.Float64()
	return nearest, err
}

func (r *GridResult) summarise() {
	var lags []float64
	for _, column := range r.Columns {
		if column.Aggregated != nil {
			r.Total += *column.Aggregated
		}
		if column.Lag != nil {
			lags = append(lags, *column.Lag)
		}
	}
	r.OK, r.Lag = r.Right == len(r.Columns), summaryOf(lags)
}
