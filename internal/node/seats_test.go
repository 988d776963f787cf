package node_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

var oneComplaint = []trust.Rating{{Rater: "ash", Subject: "elm", Value: 1}, {Rater: "ash", Subject: "fir", Value: -1}}

func powerNodesAt(t *testing.T, p *simnet.Peer) (names []string) {
	t.Helper()
	ranking, err := p.Top(epoch.Query{Power: true, Fresh: true})
	require.NoError(t, err)
	for _, entry := range ranking.Top {
		names = append(names, entry.Subject)
	}
	return names
}

func passedAudit(t *testing.T, p *simnet.Peer) trust.Audit {
	t.Helper()
	audit, err := p.Audit()
	require.NoError(t, err)
	require.Empty(t, audit.Mismatches)
	require.Equal(t, audit.Digest, audit.Recomputed)
	return audit
}

func TestASubjectWithMoreDistrustThanPraiseTakesNoSeat(t *testing.T) {
	feud := []trust.Rating{{Rater: "ash", Subject: "elm", Value: -1}, {Rater: "elm", Subject: "ash", Value: -1}}
	for name, c := range map[string]struct {
		ratings []trust.Rating
		anchors []trust.Anchor
		seated  []string
	}{
		"a complaint":         {oneComplaint, nil, []string{"ash", "elm"}},
		"as much praise":      {[]trust.Rating{{Rater: "ash", Subject: "fir", Value: 1}, {Rater: "elm", Subject: "fir", Value: -1}}, nil, []string{"ash", "elm", "fir"}},
		"nobody is left":      {feud, nil, nil},
		"anchors keep a seat": {feud, []trust.Anchor{{Name: "ash", Weight: 1}, {Name: "elm", Weight: 1}}, []string{"ash", "elm"}},
	} {
		t.Run(name, func(t *testing.T) {
			settings := charter.DefaultSettings()
			settings.Params.Anchors = c.anchors
			net, err := simnet.Found(1, settings)
			require.NoError(t, err)
			require.NoError(t, net.Grow(3))
			p := net.Peers[0]
			require.NoError(t, p.Submit(c.ratings...))
			require.NoError(t, p.Wait())
			require.ElementsMatch(t, c.seated, powerNodesAt(t, p))
			want, err := trust.Rank(c.ratings, settings.Params)
			require.NoError(t, err)
			audit := passedAudit(t, net.Peers[1])
			require.Equal(t, want.Digest, audit.Digest)
			require.False(t, audit.EarlierSeatRule)
			net.World.Run(20 * time.Second)
			require.Equal(t, audit.Epoch, p.Node.Epochs.Served().Epoch, "the ring should be idle")
		})
	}
}
