package ledger_test

import (
	"cmp"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

func TestTheNewestRatingOfAnAllowedSignerCounts(t *testing.T) {
	founderOnly, err := charter.Found(founderKey, [32]byte{}, charter.DefaultSettings())
	require.NoError(t, err)
	both, err := founderOnly.Amend(founderKey, charter.Amendment{Issuers: []peer.ID{issuer}}, chordadapter.Keys{})
	require.NoError(t, err)
	ofAsh := slices.DeleteFunc(slices.Clone(pool), func(r *ledger.Record) bool { return r.Signed.Rater() != "ash" })
	rapid.Check(t, func(t *rapid.T) {
		records := rapid.Permutation(ofAsh).Draw(t, "records")[:rapid.IntRange(1, 5).Draw(t, "count")]
		byFounder := slices.DeleteFunc(slices.Clone(records), func(r *ledger.Record) bool { return r.Signed.Signer() == issuer })
		require.Equal(t, counting(records), ledger.Counting(records, both), "with both signers")
		require.Equal(t, counting(byFounder), ledger.Counting(records, founderOnly), "with the founder alone")
	})
}

func counting(records []*ledger.Record) []trust.Rating {
	ratings := []trust.Rating{}
	for _, winner := range newest(records, false) {
		if winner.Value != 0 {
			winner.Time = winner.Time.UTC()
			ratings = append(ratings, winner.Rating)
		}
	}
	slices.SortFunc(ratings, func(a, b trust.Rating) int {
		return cmp.Or(cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Ref, b.Ref))
	})
	return ratings
}
