package trust_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/trust"
)

var network = trust.NetworkID{1}

func sign(t *testing.T, ratings ...trust.Rating) []*trust.Record {
	t.Helper()
	key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{}))
	require.NoError(t, err)
	records, err := trust.Sign(key, network, ratings)
	require.NoError(t, err)
	return records
}

func TestRecordsCarryTheirRatings(t *testing.T) {
	var ratings, carried []trust.Rating
	for i := range 2500 {
		ratings = append(ratings, trust.Rating{Rater: "ash", Subject: fmt.Sprintf("%0256d", i), Value: float64(i) / 7, Time: time.Unix(int64(i), 5)})
		ratings[i].Ref = ratings[i].Subject
	}
	for _, record := range sign(t, ratings...) {
		parsed, err := trust.ParseRecord(record.Bytes())
		require.NoError(t, err)
		require.NoError(t, parsed.Verify(network))
		require.ErrorContains(t, parsed.Verify(trust.NetworkID{2}), "another network")
		carried = append(carried, parsed.Ratings()...)
	}
	require.Equal(t, ratings, carried)
}

func TestAnyChangedBitVoidsARecord(t *testing.T) {
	data := sign(t, trust.Rating{Rater: "ash", Subject: "elm", Value: 1, Time: time.Unix(1, 0)})[0].Bytes()
	for bit := range 8 * len(data) {
		changed := bytes.Clone(data)
		changed[bit/8] ^= 1 << (bit % 8)
		if record, err := trust.ParseRecord(changed); err == nil {
			require.Error(t, record.Verify(network), "bit %d", bit)
		}
	}
}

func TestCleanHoldsRatingsToTheLimits(t *testing.T) {
	clean, err := trust.Rating{Rater: " Rene\u0301e\t", Subject: strings.Repeat("x", 256), Value: -1e30}.Clean()
	require.NoError(t, err)
	require.Equal(t, "Ren\u00e9e", clean.Rater)
	for message, r := range map[string]trust.Rating{
		"empty":             {Rater: " ", Subject: "elm"},
		"the limit is 256":  {Rater: "ash", Subject: strings.Repeat("x", 257)},
		"control character": {Rater: "ash", Subject: "elm", Ref: "a\x1b[2J"},
		"UTF-8":             {Rater: "ash", Subject: "\xff"},
		"finite":            {Rater: "ash", Subject: "elm", Value: math.NaN()},
		"1e30":              {Rater: "ash", Subject: "elm", Value: math.Nextafter(1e30, 2e30)},
		"ref: ":             {Rater: "ash", Subject: "elm", Ref: strings.Repeat("x", 257)},
		"years":             {Rater: "ash", Subject: "elm", Time: time.Unix(1<<40, 0)},
	} {
		_, err := r.Clean()
		require.ErrorContains(t, err, message)
	}
}

func TestAPaddedSignatureVoidsARecord(t *testing.T) {
	key, _, err := crypto.GenerateECDSAKeyPair(rand.NewChaCha8([32]byte{}))
	require.NoError(t, err)
	records, err := trust.Sign(key, network, []trust.Rating{{Rater: "ash", Subject: "elm", Value: 1, Time: time.Unix(1, 0)}})
	require.NoError(t, err)
	for _, bytes := range []int{1, 600_000} {
		padded, err := padding.Record(records[0].Bytes(), bytes)
		require.NoError(t, err)
		_, err = trust.ParseRecord(padded)
		require.ErrorContains(t, err, "padded")
	}
}
