package dat

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/transport/pb"
)

type nothing struct{}

func (nothing) Local([]byte) ([]byte, error)         { return nil, nil }
func (nothing) Merge(_, _, _ []byte) ([]byte, error) { return nil, nil }

func TestHeldRoundsAreBoundedAndKeepNoQueryOut(t *testing.T) {
	for _, arg := range [][]byte{nil, make([]byte, maxArgBytes)} {
		net := simring.New(1)
		p := net.Add()
		net.World.Run(time.Second)
		trees := New(p.Host, p.Ring)
		trees.Register("nothing", nothing{})
		for id := range uint64(2 * maxRounds) {
			_, err := trees.begin(&pb.Round{Id: id + 1, Root: p.Ring.Self().Encode(), Reducer: "nothing", Arg: arg, TimeoutMs: 60_000, RoundsLeft: 1})
			require.NoError(t, err)
		}
		require.LessOrEqual(t, len(trees.upcoming), trees.rounds.byID.Len())
		require.LessOrEqual(t, trees.rounds.byID.Len(), min(maxRounds, maxRoundBytes/max(len(arg), 1)))
		var result Result
		trees.Ask(Query{Reducer: "nothing"}, time.Second, func(r Result, _ error) { result = r })
		net.World.Run(3 * time.Minute)
		require.True(t, result.Exact)
		require.Zero(t, trees.rounds.bytes)
	}
}
