package experiment

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/ranking"
)

func TestScorersOwnTheKeysOrFollowThoseThatDo(t *testing.T) {
	k := ranking.TreeKeys(3)
	scorers := func(positions ...chordadapter.Key) []chordadapter.Key {
		return Scorers(positions, func(position chordadapter.Key) chordadapter.Key { return position })
	}
	require.Equal(t, []chordadapter.Key{k[0], k[1] + 1, k[2] + 5}, scorers(k[2]+5, k[1]-1, k[1]+1, k[1]+2, k[0]))
	require.Equal(t, []chordadapter.Key{k[2] + 1, k[2] + 2, k[2] + 3}, scorers(k[2]+4, k[2]+3, k[2]+2, k[2]+1))
	require.Len(t, scorers(1, 2), 2)
}
