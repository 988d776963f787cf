package trust_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

func TestABatchNamesExactlyItsForgedRecords(t *testing.T) {
	source := rand.NewChaCha8([32]byte{1})
	var keys []crypto.PrivKey
	for _, kind := range []int{crypto.Ed25519, crypto.Ed25519, crypto.ECDSA} {
		key, _, err := crypto.GenerateKeyPairWithReader(kind, 0, source)
		require.NoError(t, err)
		keys = append(keys, key)
	}
	random, records, forged := rand.New(source), make([]*trust.Record, 700), make([]bool, 700)
	for i := range records {
		signed, err := trust.Sign(keys[i/7%len(keys)], network, []trust.Rating{{Rater: fmt.Sprint(i), Subject: "elm", Value: 1, Time: time.Unix(1, 0)}})
		require.NoError(t, err)
		data := bytes.Clone(signed[0].Bytes())
		if forged[i] = i > 600 && random.IntN(5) == 0; forged[i] {
			data[len(data)-1-random.IntN(60)] ^= 1 // the signature comes last
		}
		records[i], err = trust.ParseRecord(data)
		require.NoError(t, err)
	}
	verdicts := trust.VerifyAll(network, records)
	require.Len(t, verdicts, len(records))
	for i, err := range verdicts {
		require.Equal(t, forged[i], err != nil, "record %d: %v", i, err)
	}
}
