package ledger_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

const quota = 16 << 10

func rate(key crypto.PrivKey, rater, subject string, second int64) *ledger.Record {
	return sign(key, trust.Rating{Rater: rater, Subject: subject, Value: 1, Time: time.Unix(second, 0)})
}

func ownRating(i int) *ledger.Record { return rate(issuerKey, issuer.String(), fmt.Sprint(i), 1) }

func TestEachQuotaIsUsedUpToItsLastRecord(t *testing.T) {
	world := sim.NewWorld(4)
	newPeer := func(int) *ledger.Record {
		key, id := world.NewKey()
		return rate(key, id.String(), "elm", 1)
	}
	issued := func(i int) *ledger.Record { return rate(founderKey, "ash", fmt.Sprint(i), 1) }
	for name, c := range map[string]struct {
		record func(i int) *ledger.Record
		copied bool
		limit  int64
		reason string
	}{
		"one peer":             {ownRating, false, quota / 8, "an eighth"},
		"all peers":            {newPeer, false, quota * 3 / 4, "three quarters"},
		"an issuer":            {issued, false, quota, "is used up"},
		"copies of one peer's": {ownRating, true, 3 * quota / 8, "an eighth"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.Quota = quota
			var record *ledger.Record
			var err error
			for i := 0; err == nil && i < 500; i++ {
				if record = c.record(i); c.copied {
					err = f.copy(record)
				} else {
					_, err = f.add(record)
				}
			}
			require.ErrorIs(t, err, errkind.ErrFull)
			require.ErrorContains(t, err, c.reason)
			used, more := sizeOf(f.Records()), sizeOf(f.Records())+int64(len(record.Signed.Bytes()))
			if !c.copied {
				used, more = costOf(f.Records().Len(), used), costOf(f.Records().Len()+1, more)
			}
			require.LessOrEqual(t, used, c.limit)
			require.Greater(t, more, c.limit, "the refused record would have fitted")
		})
	}
}

func TestAPeerAtItsQuotaCanStillChangeItsRatings(t *testing.T) {
	f := newFixture(t)
	f.Quota = quota
	for i := range 50 {
		_, _ = f.add(ownRating(i)) // the later ones are refused
	}
	for second := range int64(50) {
		_, err := f.add(rate(issuerKey, issuer.String(), "0", 2+second))
		require.NoError(t, err)
	}
	_, err := f.add(ownRating(50))
	require.ErrorIs(t, err, errkind.ErrFull)
}

func TestACopyGoesOnPastARaterAtItsQuota(t *testing.T) {
	f := newFixture(t)
	f.Quota = quota
	var records []*ledger.Record
	for i := range 200 {
		records = append(records, ownRating(i), rate(founderKey, "ash", fmt.Sprint(i), 1), rate(founderKey, "birch", fmt.Sprint(i), 1))
	}
	require.ErrorIs(t, f.copy(records...), errkind.ErrFull)
	require.NotNil(t, f.Records().Get(records[len(records)-1].Mark), "the issuer's last record")
}

func TestARatingMayBeTenMinutesAhead(t *testing.T) {
	require.NoError(t, ledger.CheckTime(sim.Start.Add(10*time.Minute), sim.Start))
	require.ErrorIs(t, ledger.CheckTime(sim.Start.Add(10*time.Minute+1), sim.Start), errkind.ErrInvalid)
}

// costOf is the manual's rule.
func costOf(records int, size int64) int64 { return size*3/2 + 512*int64(records) }

func sizeOf(records ledger.Set) (size int64) {
	for record := range records.In(chordadapter.AllKeys()) {
		size += int64(len(record.Signed.Bytes()))
	}
	return size
}

func TestAStoreFilledByTheRecordsSizeCanBeCopiedAndChanged(t *testing.T) {
	for name, c := range map[string]struct {
		key   crypto.PrivKey
		rater string
		limit int64
	}{"one peer": {issuerKey, issuer.String(), quota / 8}, "an issuer": {founderKey, "ash", quota}} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.Quota = quota
			for i := 0; sizeOf(f.Records())+250 < c.limit; i++ {
				require.NoError(t, f.copy(rate(c.key, c.rater, fmt.Sprint(i), 1)))
			}
			stored := f.Records().Len()
			f.restart()
			f.Quota = quota
			require.Equal(t, stored, f.Records().Len())
			require.Greater(t, f.Bytes(), ledger.CopyAllowance*c.limit)
			for i := range stored {
				_, err := f.add(rate(c.key, c.rater, fmt.Sprint(i), 2))
				require.NoError(t, err)
			}
			_, err := f.add(rate(c.key, c.rater, "newcomer", 2))
			require.ErrorIs(t, err, errkind.ErrFull)
		})
	}
}
