package api

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
)

// FuzzBodies demands that a bad body is bad input, and that a good one means the same when sent on.
func FuzzBodies(f *testing.F) {
	f.Add([]byte(`{"ratings": [{"rater": "al", "subject": "bob", "value": -1e3, "time": 1700000000.5, "ref": "r"}, {"subject": "a", "value": 0, "time": "2025-01-31"}]}`))
	f.Add([]byte(`{"alpha": 0.2, "anchors": [{"name": "a", "weight": 1}], "ban": ["12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA"]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := decodeBody(bytes.NewReader(data), &peer.Amendment{}, ""); err != nil {
			require.ErrorIs(t, err, peer.ErrInvalid)
		}
		ratings, err := decodeRatings(bytes.NewReader(data))
		if err != nil {
			require.ErrorIs(t, err, peer.ErrInvalid)
			return
		}
		for _, r := range ratings {
			if _, err := r.Clean(); err != nil {
				return
			}
		}
		body, err := encodeRatings(ratings)
		require.NoError(t, err)
		again, err := decodeRatings(bytes.NewReader(body))
		require.NoError(t, err)
		require.Equal(t, bodiesOf(ratings), bodiesOf(again))
	})
}
