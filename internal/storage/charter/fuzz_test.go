package charter

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// FuzzCharter also signs its input, to reach the checks behind the signature's.
func FuzzCharter(f *testing.F) {
	key, other := keyOf(f, 1), found(f, 2, DefaultSettings()).Founder
	c, err := found(f, 1, DefaultSettings()).Amend(key, Amendment{
		Anchors: []trust.Anchor{{Name: "ash", Weight: 2}}, RemoveIssuers: []peer.ID{found(f, 1, DefaultSettings()).Founder}, Ban: []peer.ID{other}, AcceptLoss: true,
	}, chordadapter.Span(1, 2))
	require.NoError(f, err)
	signed, err := wire.Decode[pb.SignedCharter](c.Signed)
	require.NoError(f, err)
	f.Add(c.Signed)
	f.Add(signed.Body)
	f.Add(wire.Encode(bodyOf(f, amend(f, c, Amendment{Scorers: []peer.ID{c.Founder}, EpochInterval: new(time.Minute)}))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if parsed, err := Parse(data, c.Network); err == nil {
			require.Equal(t, c, parsed)
		}
		signature, err := key.Sign(append([]byte(domain), data...))
		require.NoError(t, err)
		parsed, err := Parse(wire.Encode(&pb.SignedCharter{Body: data, Signature: signature}), c.Network)
		if err != nil {
			return
		}
		if next, err := parsed.Amend(key, Amendment{Trees: new(parsed.Trees%maxTrees + 1)}, chordadapter.Keys{}); err == nil {
			require.Greater(t, next.Stamp, parsed.Stamp)
			require.Equal(t, parsed.Params, next.Params)
			require.Equal(t, parsed.Banned, next.Banned)
			require.Equal(t, parsed.Scorers, next.Scorers)
			require.Equal(t, parsed.EpochInterval, next.EpochInterval)
		}
	})
}

// FuzzAppointment also signs its input.
func FuzzAppointment(f *testing.F) {
	c := found(f, 1, withScorers(others(f, 3)...))
	signed, err := wire.Decode[pb.SignedAppointment](c.Appointment)
	require.NoError(f, err)
	f.Add(c.Appointment)
	f.Add(signed.Body)
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, _, err := ParseAppointment(data, c.Network); err == nil {
			require.Equal(t, c.Appointment, data)
		}
		appointment := wire.Encode(&pb.SignedAppointment{Body: data, Signature: signatureOf(t, 1, appointmentDomain, data)})
		version, scorers, err := ParseAppointment(appointment, c.Network)
		if err != nil {
			return
		}
		require.Positive(t, version)
		require.NotEmpty(t, scorers)
		require.True(t, slices.IsSorted(scorers))
		require.Equal(t, scorers, found(t, 1, withScorers(scorers...)).Scorers, "a charter could name them")
	})
}

// FuzzInvite also adds a checksum to its input, to reach the checks behind that.
func FuzzInvite(f *testing.F) {
	c := found(f, 1, DefaultSettings())
	line := Invite{c.Network, [32]byte{7}, []chordadapter.Contact{{ID: c.Founder, Addrs: []string{"/ip4/127.0.0.1/tcp/4710", "/ip6/::1/udp/1/quic-v1"}}}}.Encode()
	data, err := inviteEncoding.DecodeString(line[len(InvitePrefix):])
	require.NoError(f, err)
	f.Add([]byte(line))
	f.Add(data[:len(data)-crc32.Size])
	f.Fuzz(func(t *testing.T, data []byte) {
		checked := binary.BigEndian.AppendUint32(data[:len(data):len(data)], crc32.ChecksumIEEE(data))
		for _, text := range []string{string(data), InvitePrefix + inviteEncoding.EncodeToString(checked)} {
			invite, err := ParseInvite(text)
			if err != nil {
				require.ErrorIs(t, err, errkind.ErrInvalid)
				continue
			}
			// A peer stores its invite, and must be able to read it again.
			again, err := ParseInvite(invite.Encode())
			require.NoError(t, err)
			require.Equal(t, invite, again)
		}
	})
}
