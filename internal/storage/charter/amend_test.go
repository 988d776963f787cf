package charter

import (
	"fmt"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/trust"
)

func TestAnAmendmentChangesOnlyWhatItNames(t *testing.T) {
	key, c := keyOf(t, 1), found(t, 1, DefaultSettings())
	for i, step := range []struct {
		Amendment
		anchors string
	}{
		{Amendment{Anchors: []trust.Anchor{{Name: " elm", Weight: 1}, {Name: "ash", Weight: 1}}}, "[{ash 1} {elm 1}]"},
		{Amendment{Anchors: []trust.Anchor{{Name: "elm", Weight: 3}}, Alpha: new(0.2)}, "[{ash 1} {elm 3}]"},
		{Amendment{RemoveAnchors: []string{"ash "}}, "[{elm 3}]"},
		{Amendment{ClearAnchors: true, Anchors: []trust.Anchor{{Name: "oak", Weight: 1}}}, "[{oak 1}]"},
	} {
		next, err := c.Amend(key, step.Amendment, chordadapter.Keys{})
		require.NoError(t, err)
		require.Equal(t, step.anchors, fmt.Sprint(next.Params.Anchors))
		require.EqualValues(t, i+2, next.Version)
		c = next
	}
	require.Equal(t, 0.2, c.Params.Alpha)
	same, err := c.Amend(key, Amendment{Alpha: new(0.2), Issuers: []peer.ID{c.Founder}, Anchors: c.Params.Anchors}, chordadapter.Keys{})
	require.NoError(t, err)
	require.Same(t, c, same)
}

func TestABadAmendmentSaysWhy(t *testing.T) {
	settings := DefaultSettings()
	settings.Open, settings.Params.Anchors = true, []trust.Anchor{{Name: "ash", Weight: 1}}
	c, other := found(t, 1, settings), []peer.ID{found(t, 2, settings).Founder}
	for cause, a := range map[string]Amendment{
		"must have anchors":        {RemoveAnchors: []string{"ash"}},
		"is not an anchor":         {RemoveAnchors: []string{"elm"}},
		"0.01 to 0.99":             {Alpha: new(1.0)},
		"1 MiB to":                 {Quota: new(int64(0))},
		"founder cannot be banned": {Ban: []peer.ID{c.Founder}},
		"is not banned":            {Unban: other},
		"is not an issuer":         {RemoveIssuers: other},
		"lift that":                {Issuers: other, Ban: other},
		"is not a peer ID":         {Ban: []peer.ID{"bob"}},
	} {
		_, err := c.Amend(keyOf(t, 1), a, chordadapter.Keys{})
		require.ErrorIs(t, err, errkind.ErrInvalid)
		require.ErrorContains(t, err, cause)
	}
}

func TestTheMostAnchorsFitACharter(t *testing.T) {
	settings := DefaultSettings()
	for i := range 100_000 {
		settings.Params.Anchors = append(settings.Params.Anchors, trust.Anchor{Name: fmt.Sprintf("%06d%s", i, strings.Repeat("x", 250)), Weight: 1})
	}
	c := found(t, 1, settings)
	require.Less(t, len(c.Signed)+3*maxListed*40, MaxBytes)
	_, err := c.Amend(keyOf(t, 1), Amendment{Anchors: []trust.Anchor{{Name: "one more", Weight: 1}}}, chordadapter.Keys{})
	require.ErrorContains(t, err, "the limit is 100000")
}
