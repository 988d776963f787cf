package checkpoint

import (
	"bytes"
	"crypto/rand"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

var network = trust.NetworkID(bytes.Repeat([]byte{0xaa}, 32))

func keyOf(t testing.TB, seed byte) crypto.PrivKey {
	t.Helper()
	key, _, err := crypto.GenerateEd25519Key(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)))
	require.NoError(t, err)
	return key
}

func idsOf(t testing.TB, seeds ...byte) (ids []peer.ID) {
	t.Helper()
	for _, seed := range seeds {
		id, err := peer.IDFromPrivateKey(keyOf(t, seed))
		require.NoError(t, err)
		ids = append(ids, id)
	}
	return ids
}

func anyRecord(t testing.TB) *trust.Record {
	t.Helper()
	records, err := trust.Sign(keyOf(t, 1), network, []trust.Rating{{Rater: "a", Subject: "b", Value: 1, Time: time.Unix(1, 0)}})
	require.NoError(t, err)
	return records[0]
}

func checkpointOf(outcome Outcome) Checkpoint {
	return Checkpoint{Header{
		Network: network, Epoch: 5, Time: time.UnixMilli(1000).UTC(), Charter: 7,
		Lost: chordadapter.Span(1, 2), Input: Hash(bytes.Repeat([]byte{0xbb}, 32)),
	}, outcome}
}

func signedBy(t testing.TB, c Checkpoint, seeds ...byte) (all *Signed) {
	t.Helper()
	for _, seed := range seeds {
		one, err := Sign(keyOf(t, seed), c)
		require.NoError(t, err)
		if all == nil {
			all = one
		}
		all = all.With(one)
	}
	return all
}

func TestEveryKeyTypeSignsAndNoPaddingPasses(t *testing.T) {
	c := checkpointOf(Outcome{Subjects: 2, Ratings: 3, Total: 4, Results: Hash{5}, Head: Hash{6}})
	for _, kind := range crypto.KeyTypes {
		key, public, err := crypto.GenerateKeyPairWithReader(kind, 2048, rand.Reader)
		require.NoError(t, err)
		signed, err := Sign(key, c)
		require.NoError(t, err)
		parsed, err := Parse(signed.Message(), network)
		require.NoError(t, err)
		require.Equal(t, c, parsed.Checkpoint)
		require.Len(t, parsed.Signers, 1)
		require.True(t, parsed.Signers[0].MatchesPublicKey(public))

		s := signed.signatures[0]
		altered := []*pb.Signature{
			{Key: s.Key}, {Value: s.Value},
			{Key: padding.Field(s.Key, 8), Value: s.Value},
			{Key: s.Key, Value: padding.After(s.Value, 8)},
			{Key: signedBy(t, c, 1).signatures[0].Key, Value: s.Value},
		}
		if kind == crypto.ECDSA {
			altered = append(altered, &pb.Signature{Key: s.Key, Value: padding.Inside(s.Value, 8)})
		}
		for i, wrong := range altered {
			_, err := Parse(&pb.SignedCheckpoint{Body: signed.body, Signatures: []*pb.Signature{wrong}}, network)
			require.ErrorContains(t, err, "signature of the checkpoint is wrong", "key type %d, alteration %d", kind, i)
		}
	}
}

func TestParseRefusesWrongListsOfSignatures(t *testing.T) {
	c := checkpointOf(Outcome{})
	eight, other := signedBy(t, c, 1, 2, 3, 4, 5, 6, 7, 8), signedBy(t, checkpointOf(Outcome{Total: 1}), 9)
	parse := func(signatures ...*pb.Signature) error {
		_, err := Parse(&pb.SignedCheckpoint{Body: eight.body, Signatures: signatures}, network)
		return err
	}
	first := eight.signatures[0]
	bare, err := keyOf(t, 1).Sign(eight.body)
	require.NoError(t, err)
	require.NoError(t, parse(eight.signatures[:7]...))
	require.ErrorContains(t, parse(eight.signatures...), "too large")
	require.ErrorContains(t, parse(), "no signature")
	require.ErrorContains(t, parse(first, eight.signatures[1], first), "twice")
	require.ErrorContains(t, parse(first, other.signatures[0]), "wrong")
	require.ErrorContains(t, parse(&pb.Signature{Key: first.Key, Value: bare}), "wrong", "signed without the domain")
	_, err = Parse(other.Message(), trust.NetworkID{1})
	require.ErrorContains(t, err, "another network")
	_, err = Parse(nil, network)
	require.Error(t, err)
}

func TestDecodeRefusesFieldsOutOfBounds(t *testing.T) {
	for name, alter := range map[string]func(*pb.Checkpoint){
		"a later format":  func(m *pb.Checkpoint) { m.Format = 2 },
		"no header":       func(m *pb.Checkpoint) { m.Header = nil },
		"short network":   func(m *pb.Checkpoint) { m.Header.Network = []byte{1} },
		"short input":     func(m *pb.Checkpoint) { m.Header.InputRoot = nil },
		"epoch 0":         func(m *pb.Checkpoint) { m.Header.Epoch = 0 },
		"a vast epoch":    func(m *pb.Checkpoint) { m.Header.Epoch = 1<<53 + 1 },
		"before 1970":     func(m *pb.Checkpoint) { m.Header.TimeMs = -1 },
		"the year 10000":  func(m *pb.Checkpoint) { m.Header.TimeMs = time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli() },
		"short root":      func(m *pb.Checkpoint) { m.ResultsRoot = nil },
		"short head":      func(m *pb.Checkpoint) { m.HeadHash = nil },
		"2^31 subjects":   func(m *pb.Checkpoint) { m.Subjects = 1 << 31 },
		"2^63 of ratings": func(m *pb.Checkpoint) { m.Ratings = 1 << 63 },
	} {
		m, err := wire.Decode[pb.Checkpoint](checkpointOf(Outcome{}).encode())
		require.NoError(t, err)
		alter(m)
		_, err = decode(wire.Encode(m))
		require.Error(t, err, name)
	}
}

func TestWithJoinsTheSignaturesOfOneCheckpointOnly(t *testing.T) {
	c := checkpointOf(Outcome{})
	base := signedBy(t, c, 1, 2, 3)
	left := base.With(signedBy(t, c, 2, 4))
	right := base.With(signedBy(t, c, 5)).With(signedBy(t, checkpointOf(Outcome{Total: 1}), 6))
	for signed, seeds := range map[*Signed][]byte{base: {1, 2, 3}, left: {1, 2, 3, 4}, right: {1, 2, 3, 5}} {
		parsed, err := Parse(signed.Message(), network)
		require.NoError(t, err)
		require.Equal(t, idsOf(t, seeds...), parsed.Signers)
		require.Equal(t, parsed.Signers, signed.Signers)
		require.Equal(t, base.ID, Peek(signed.Message()))
	}
}

func TestAMajorityIsMoreThanHalfOfTheScorers(t *testing.T) {
	all := []peer.ID{"a", "b", "c", "d", "e", "f", "g"}
	for i, needed := range []int{1, 2, 2, 3, 3, 4, 4} {
		scorers, tooFew := all[:i+1], all[:needed-1]
		require.True(t, Majority(scorers, all[:needed]))
		require.False(t, Majority(scorers, slices.Concat(tooFew, tooFew, []peer.ID{"stranger"})))
	}
	require.False(t, Majority(nil, all))
}

func TestContradictorsAreOnlyThoseWhoCannotBeHonest(t *testing.T) {
	c := checkpointOf(Outcome{})
	published := signedBy(t, c, 1, 2)
	otherResults, otherProposal, otherEpoch := c, c, c
	otherResults.Results[0]++
	otherProposal.Input[0]++
	otherEpoch.Epoch++
	require.Empty(t, published.Contradictors(signedBy(t, c, 2, 3)))
	require.Empty(t, published.Contradictors(signedBy(t, otherEpoch, 2, 3)))
	require.Equal(t, idsOf(t, 2, 3), published.Contradictors(signedBy(t, otherResults, 2, 3)))
	require.Equal(t, idsOf(t, 2), published.Contradictors(signedBy(t, otherProposal, 2, 3)))
}
