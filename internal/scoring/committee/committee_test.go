package committee

import (
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

func TestNumbersGoRoundTheSeats(t *testing.T) {
	for seats := 1; seats <= 7; seats++ {
		c := make(Committee, seats)
		var dealt []int
		for len(dealt) < 40 {
			for seat := range seats {
				dealt = append(dealt, seat)
			}
		}
		for after := range 30 {
			require.Equal(t, dealt[after], c.Proposer(uint64(after)))
			for next := after + 1; next <= after+seats; next++ {
				require.EqualValues(t, next, c.NextFor(dealt[next], uint64(after)))
			}
		}
	}
}

func TestASeatThatIsNotFoundCountsButIsNotCalled(t *testing.T) {
	c := make(Committee, 4)
	for i, id := range []peer.ID{"a", "b", "c", "d"} {
		c[i].ID = id
		c[i].Found = i < 2
	}
	require.Equal(t, 3, c.Quorum())
	require.False(t, c.Majority([]peer.ID{"a", "b"}))
	require.True(t, c.Majority([]peer.ID{"a", "b", "d"}))
	require.Len(t, c.Members(), 2)
	require.Len(t, c.Others("a"), 1)
	require.Equal(t, peer.ID("b"), c.Others("a")[0].ID)
}
