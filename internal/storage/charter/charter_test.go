package charter

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func keyOf(t testing.TB, seed byte) crypto.PrivKey {
	t.Helper()
	key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{seed}))
	require.NoError(t, err)
	return key
}

func found(t testing.TB, seed byte, settings Settings) *Charter {
	t.Helper()
	c, err := Found(keyOf(t, seed), [32]byte{}, settings)
	require.NoError(t, err)
	return c
}

func TestOnlyTheFoundersOwnCharterParses(t *testing.T) {
	settings := Settings{Params: trust.Params{Alpha: 0.3, PowerNodes: 4, Anchors: []trust.Anchor{{Name: "ash", Weight: 2}}}, Trees: 2, Replicas: 5, Open: true, Quota: 1 << 21}
	c := found(t, 1, settings)
	require.Equal(t, settings, c.Settings)
	_, err := Parse(found(t, 2, settings).Signed, c.Network)
	require.ErrorContains(t, err, "another network")
	for i := range c.Signed {
		changed := bytes.Clone(c.Signed)
		changed[i] ^= 1
		_, err := Parse(changed, c.Network)
		require.Error(t, err, "byte %d", i)
	}
}

func TestWhoMaySignForWhom(t *testing.T) {
	c, member := found(t, 1, DefaultSettings()), found(t, 2, DefaultSettings()).Founder
	require.NoError(t, c.MaySign(member, member.String()))
	require.NoError(t, c.MaySign(c.Founder, "ash"))
	require.NoError(t, c.MaySign(c.Founder, "11"), "this decodes as a peer ID, but is an account")
	require.ErrorIs(t, c.MaySign(member, "ash"), errkind.ErrNotAllowed)
	require.ErrorIs(t, c.MaySign(c.Founder, member.String()), errkind.ErrNotAllowed)
}

func TestAnInviteSurvivesWrappingButNotMistyping(t *testing.T) {
	c := found(t, 1, DefaultSettings())
	invite := Invite{c.Network, [32]byte{7}, []chordadapter.Contact{{ID: c.Founder, Addrs: []string{"/ip4/127.0.0.1/tcp/4710"}}}}
	line := invite.Encode()
	parsed, err := ParseInvite(line[:70] + "\r\n " + line[70:] + "\n")
	require.NoError(t, err)
	require.Equal(t, invite, parsed)
	for i := range len(line) - 1 {
		typo := map[bool]string{true: "b", false: "a"}[line[i] == 'a']
		for _, text := range []string{line[:i], line[:i] + typo + line[i+1:]} {
			_, err := ParseInvite(text)
			require.ErrorIs(t, err, errkind.ErrInvalid, text)
		}
	}
}

func TestACharterLosesItsPadding(t *testing.T) {
	key, _, err := crypto.GenerateECDSAKeyPair(rand.NewChaCha8([32]byte{}))
	require.NoError(t, err)
	c, err := Found(key, [32]byte{}, DefaultSettings())
	require.NoError(t, err)
	signed, err := wire.Decode[pb.SignedCharter](c.Signed)
	require.NoError(t, err)
	signed.Signature = padding.After(signed.Signature, 1000)
	parsed, err := Parse(padding.Field(wire.Encode(signed), 1000), c.Network)
	require.NoError(t, err, "a store may hold such a charter")
	require.Equal(t, c.Signed, parsed.Signed)
}
