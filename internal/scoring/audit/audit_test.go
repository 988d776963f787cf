package audit_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

func export(r *scenario.Ring, p *simnet.Peer) (x epoch.Export, err error) {
	done := false
	p.Node.Epochs.Export(20*time.Second, func(got epoch.Export, e error) { x, err, done = got, e, true })
	r.Until(21*time.Second, "the export ends", func() bool { return done })
	return x, err
}

func TestTheEpochsRecordsComeFromAScorerOrElseFromTheManagers(t *testing.T) {
	r := scenario.New(t, 6, 120)
	scorer, p := r.Peers[5], r.Peers[1]
	r.Amend(charter.Amendment{Scorers: scenario.IDs(scorer), EpochInterval: new(time.Hour)})
	want := r.Want(p)
	expectEpoch := func() {
		t.Helper()
		got, err := p.Audit()
		require.NoError(t, err)
		require.Equal(t, trust.Audit{
			OK: true, Epoch: want.Epoch, Complete: true, Digest: want.Digest, Recomputed: want.Digest,
			Records: got.Records, Ratings: want.Ratings, Subjects: want.Subjects, Mismatches: []trust.Mismatch{}, AtFault: []string{},
		}, got)
		x, err := export(r, p)
		require.NoError(t, err)
		require.True(t, x.Epoch.Complete)
		require.Equal(t, want.Ratings, x.Records.Size(chordadapter.AllKeys()).Items)
	}
	r.Rate(p, 1)
	expectEpoch() // without the later rating, which only a scorer can tell apart

	r.Wait(p)
	want = r.Want(p)
	scorer.Host.Kill()
	r.Repair()
	expectEpoch()

	r.Rate(p, 1)
	x, err := export(r, p)
	require.NoError(t, err)
	require.False(t, x.Epoch.Complete, "the records are no longer the epoch's")
	require.Equal(t, want.Ratings+1, x.Records.Size(chordadapter.AllKeys()).Items)
	p.Node.Epochs.Audit(5*time.Second, func(_ trust.Audit, e error) { err = e })
	r.Until(6*time.Second, "the audit fails", func() bool { return err != nil })
	require.ErrorContains(t, err, "there have been ratings since")
}
