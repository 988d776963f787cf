package ledger

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/trust"
)

func TestARaterHasAMillionRatingsAtMost(t *testing.T) {
	key, _ := sim.NewWorld(1).NewKey()
	w := newWriter(&store.Memory{}, store.Managed)
	w.draft = new(state).draft()
	full := newRow()
	for i := range MaxPerRater - 1 {
		full.claims[ratingKey{subject: fmt.Sprint(i)}] = nil
	}
	w.rows.Add("ash", full)
	add := func(subject string, second int64) error {
		signed, err := trust.Sign(key, trust.NetworkID{}, []trust.Rating{{Rater: "ash", Subject: subject, Value: 1, Time: time.Unix(second, 0)}})
		require.NoError(t, err)
		c := &change{add: []*Record{Place(signed[0])}}
		w.apply(c)
		return c.err
	}
	require.NoError(t, add("the last", 1))
	require.ErrorContains(t, add("one more", 1), "limit of 1000000 ratings")
	require.NoError(t, add("the last", 2), "a rating can still be replaced")
}
