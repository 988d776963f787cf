package experiment

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestClientsComeAndGoAndServeARatingAfterTheMembers(t *testing.T) {
	c := Clients{Served: Served{Network: smallNetwork(4), Samples: 2, Quiet: time.Second, Limit: time.Minute}, Clients: 8, Turnover: 0.5}
	result, err := c.Run()
	require.NoError(t, err)
	require.GreaterOrEqual(t, result.Replaced, 4)
	require.GreaterOrEqual(t, result.MostServed, 8)
	require.Greater(t, result.AtClients.Median, result.With.Median)
	require.Greater(t, result.IdleMemberBytes, 8*result.IdleClientBytes/3)
	require.Positive(t, result.IdleClientBytes)
}
