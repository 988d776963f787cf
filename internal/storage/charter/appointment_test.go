package charter

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// others returns the peers with the seeds from 2 on.
func others(t testing.TB, n byte) (ids []peer.ID) {
	t.Helper()
	for seed := range n {
		id, err := peer.IDFromPrivateKey(keyOf(t, 2+seed))
		require.NoError(t, err)
		ids = append(ids, id)
	}
	return ids
}

func withScorers(ids ...peer.ID) Settings {
	settings := DefaultSettings()
	settings.Scorers = ids
	return settings
}

// amend is for charters of the founder with seed 1.
func amend(t testing.TB, c *Charter, a Amendment) *Charter {
	t.Helper()
	next, err := c.Amend(keyOf(t, 1), a, chordadapter.Keys{})
	require.NoError(t, err)
	return next
}

func bodyOf(t testing.TB, c *Charter) *pb.Charter {
	t.Helper()
	signed, err := wire.Decode[pb.SignedCharter](c.Signed)
	require.NoError(t, err)
	body, err := wire.Decode[pb.Charter](signed.Body)
	require.NoError(t, err)
	return body
}

func signatureOf(t testing.TB, seed byte, domain string, body []byte) []byte {
	t.Helper()
	signed, err := keyOf(t, seed).Sign(append([]byte(domain), body...))
	require.NoError(t, err)
	return signed
}

// The hashes are those of what the first release signs for the same settings.
func TestACharterWithoutTheNewSettingsHasTheReleasedBytes(t *testing.T) {
	hash := func(c *Charter) string { return fmt.Sprintf("%x", sha256.Sum256(c.Signed)) }
	first, ids := found(t, 1, DefaultSettings()), others(t, 2)
	require.Equal(t, "b2290b2d711a970b6932fbc91b10f086944b831fcee7ee3235276dea192ba9d1", hash(first))
	require.False(t, first.NeedsUpgradedPeers())

	for _, change := range []struct{ do, undo Amendment }{
		{Amendment{Scorers: ids[1:]}, Amendment{RemoveScorers: ids[1:]}},
		{Amendment{EpochInterval: new(time.Second)}, Amendment{EpochInterval: new(time.Duration(0))}},
	} {
		change.do.Anchors = []trust.Anchor{{Name: "ash", Weight: 2}}
		change.do.Ban = ids[:1]
		second := amend(t, first, change.do)
		require.True(t, second.NeedsUpgradedPeers())
		require.EqualValues(t, 2, bodyOf(t, second).Format)

		change.undo.Trees = new(2)
		third := amend(t, second, change.undo)
		require.Equal(t, "7e1429a6d7829231f4219a98fb0ed56c2e6b88cc35325228eed726fee562a422", hash(third))
		require.False(t, third.NeedsUpgradedPeers())
		require.Nil(t, third.Appointment)
	}
}

func TestAnAppointmentNamesTheScorersWithAnyTypeOfKey(t *testing.T) {
	ids := others(t, maxScorers)
	for _, kind := range crypto.KeyTypes {
		key, _, err := crypto.GenerateKeyPairWithReader(kind, 2048, rand.Reader)
		require.NoError(t, err)
		c, err := Found(key, [32]byte{}, withScorers(append(ids, ids[0])...))
		require.NoError(t, err)
		c, err = c.Amend(key, Amendment{Alpha: new(0.3)}, chordadapter.Keys{})
		require.NoError(t, err)
		received, err := Parse(c.Signed, c.Network)
		require.NoError(t, err)
		require.Equal(t, c, received)

		version, scorers, err := ParseAppointment(received.Appointment, c.Network)
		require.NoError(t, err)
		require.EqualValues(t, 2, version)
		require.Equal(t, slices.Sorted(slices.Values(ids)), scorers)
		require.Equal(t, scorers, c.Scorers)

		signed, err := wire.Decode[pb.SignedAppointment](c.Appointment)
		require.NoError(t, err)
		signed.Signature = padding.After(signed.Signature, 10)
		for _, padded := range [][]byte{wire.Encode(signed), padding.Field(c.Appointment, 10)} {
			_, _, err = ParseAppointment(padded, c.Network)
			require.Error(t, err, "key type %d", kind)
		}
	}
}

func TestOnlyTheFoundersOwnAppointmentParses(t *testing.T) {
	c := found(t, 1, withScorers(others(t, 1)...))
	for i := range c.Appointment {
		changed := bytes.Clone(c.Appointment)
		changed[i] ^= 1
		_, _, err := ParseAppointment(changed, c.Network)
		require.Error(t, err, "byte %d", i)
	}
	sibling, err := Found(keyOf(t, 1), [32]byte{1}, c.Settings)
	require.NoError(t, err)
	_, _, err = ParseAppointment(sibling.Appointment, c.Network)
	require.ErrorContains(t, err, "another network")

	signed, err := wire.Decode[pb.SignedAppointment](c.Appointment)
	require.NoError(t, err)
	for _, wrong := range [][]byte{signatureOf(t, 2, appointmentDomain, signed.Body), signatureOf(t, 1, domain, signed.Body)} {
		_, _, err = ParseAppointment(wire.Encode(&pb.SignedAppointment{Body: signed.Body, Signature: wrong}), c.Network)
		require.ErrorContains(t, err, "not signed by the network's founder")
	}
}

func TestACharterThatContradictsItselfIsRefused(t *testing.T) {
	ids := others(t, 1)
	first := found(t, 1, withScorers(ids...))
	second := amend(t, first, Amendment{Trees: new(2)})
	for cause, change := range map[string]func(*pb.Charter){
		"is that of version 1":         func(m *pb.Charter) { m.Appointment = first.Appointment },
		"another network":              func(m *pb.Charter) { m.Appointment = found(t, 2, first.Settings).Appointment },
		"but the settings of format 2": func(m *pb.Charter) { m.Format = 1 },
		"but the settings of format 1": func(m *pb.Charter) { m.Appointment = nil },
		"upgrade powerring":            func(m *pb.Charter) { m.Format = 3 },
		"bans its scorer":              func(m *pb.Charter) { m.Banned = encodeIDs(ids) },
		"the epoch interval is -1ns":   func(m *pb.Charter) { m.EpochInterval = -1 },
	} {
		message := bodyOf(t, second)
		change(message)
		body := wire.Encode(message)
		_, err := Parse(wire.Encode(&pb.SignedCharter{Body: body, Signature: signatureOf(t, 1, domain, body)}), first.Network)
		require.ErrorContains(t, err, cause)
	}
}

func TestAmendingTheScorers(t *testing.T) {
	ids := others(t, maxScorers+2)
	scorer, banned := ids[:1], ids[1:2]
	c := amend(t, found(t, 1, withScorers(scorer...)), Amendment{Ban: banned})
	for cause, a := range map[string]Amendment{
		"with --remove-scorer":   {Ban: scorer},
		"with --unban":           {Scorers: banned},
		"name at most 7":         {Scorers: ids[2:]},
		"is not a scorer":        {RemoveScorers: banned},
		"both added and removed": {Scorers: scorer, RemoveScorers: scorer},
		"is not a peer ID":       {Scorers: []peer.ID{"bob"}},
		"use up to 24h":          {EpochInterval: new(24*time.Hour + 1)},
	} {
		_, err := c.Amend(keyOf(t, 1), a, chordadapter.Keys{})
		require.ErrorIs(t, err, errkind.ErrInvalid)
		require.ErrorContains(t, err, cause)
	}
	require.Same(t, c, amend(t, c, Amendment{Scorers: scorer, EpochInterval: new(time.Duration(0))}))

	swapped := amend(t, c, Amendment{Scorers: banned, Unban: banned, RemoveScorers: scorer, Ban: scorer})
	require.Equal(t, banned, swapped.Scorers)
	require.Equal(t, scorer, swapped.Banned)
	require.Equal(t, scorer, c.Scorers, "a charter is immutable")
}
