package trust_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

// FuzzRecord demands that what parses is well formed, and that only what was signed verifies.
func FuzzRecord(f *testing.F) {
	key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{}))
	require.NoError(f, err)
	when := time.Unix(1_700_000_000, 0)
	records, err := trust.Sign(key, trust.NetworkID{}, []trust.Rating{
		{Rater: "ash", Subject: "élm", Value: -2.5, Time: when, Ref: "r"}, {Rater: "ash", Subject: "oak", Time: when},
	})
	require.NoError(f, err)
	f.Add(records[0].Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		record, err := trust.ParseRecord(data)
		if err != nil {
			return
		}
		again, err := trust.Sign(key, trust.NetworkID{}, record.Ratings())
		require.NoError(t, err)
		require.Equal(t, record.Ratings(), again[0].Ratings())
		if record.Verify(trust.NetworkID{}) == nil {
			require.Equal(t, records[0].ID(), record.ID())
			require.Len(t, data, len(records[0].Bytes()))
		}
	})
}
