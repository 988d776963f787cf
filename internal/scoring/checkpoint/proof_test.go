package checkpoint

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// epochOf returns an epoch that two scorers have signed, its whole table, and its leaves in rank order.
func epochOf(t testing.TB, subjects int) (*Epoch, Table, []Leaf) {
	t.Helper()
	scores := scoresOf(names(subjects))
	outcome, whole, head := OutcomeOf(scores)
	return NewEpoch(signedBy(t, checkpointOf(outcome), 1, 2), head, time.Second, [][]byte{{1}}), Table{}.With(whole), listOf(scores)
}

func TestAProofShowsASubjectOrItsAbsence(t *testing.T) {
	for _, size := range []int{0, 1, 2, 3, 8, 21} {
		e, table, list := epochOf(t, size)
		for i, name := range names(size + 12) {
			proof, err := ParseProof(EncodeProof(e.Signed, table, name), network)
			require.NoError(t, err)
			require.Equal(t, e.Checkpoint, proof.Checkpoint)
			require.True(t, proof.Table.Covered().Covers(KeysOf(name)))
			leaf, found := proof.Table.Find(name)
			require.Equal(t, i < size, found)
			if found {
				require.Equal(t, list[i], leaf)
			}
		}
	}
}

func TestEveryByteOfAProofCounts(t *testing.T) {
	e, table, _ := epochOf(t, 21)
	data := EncodeProof(e.Signed, table, "subject-3")
	for i := range data {
		altered := slices.Clone(data)
		altered[i] ^= 1
		_, err := ParseProof(altered, network)
		require.Error(t, err, "byte %d of %d", i, len(data))
	}
	_, err := ParseProof(make([]byte, 1<<20+1), network)
	require.ErrorContains(t, err, "1 MiB")
}

func unhex(t *testing.T, parts ...string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(strings.Join(parts, ""), " ", ""))
	require.NoError(t, err)
	return data
}

// Users keep proofs, so these bytes must never change. They are spelt out from the definitions of the messages.
func TestTheBytesOfALeafACheckpointAndAProofAreFixed(t *testing.T) {
	leaf := LeafOf(arith.Result{Subject: "ab", Value: 300, Praise: 2, Distrust: 1}, 3, true)
	require.Equal(t, unhex(t, "07 ac02 02 01 02 6162"), leaf.appendTo(nil))

	// In the order of their keys these are d, f, c, b, e and a, with the ranks 4, 6, 3, 2, 5 and 1.
	scores := scoresOf([]string{"a", "b", "c", "d", "e", "f"})
	scores.Digest = arith.SumOf(unhex(t, strings.Repeat("cc", 32)))
	d, f, c := unhex(t, "08 8080c001 808060 00 01 64"), unhex(t, "0c 808040 808020 02 01 66"), unhex(t, "06 80808002 80808001 02 01 63")
	b, e, a := unhex(t, "04 8080c002 8080a001 01 01 62"), unhex(t, "0a 80808001 808040 01 01 65"), unhex(t, "03 80808003 8080c001 00 01 61")
	root, head := treeHash([][]byte{d, f, c, b, e, a}), sha256.Sum256(slices.Concat(a, b, c, d, e, f))
	header := unhex(t, "0a20", strings.Repeat("aa", 32), "1005 18e807 2007 3210 0100000000000000 0200000000000000 3a20", strings.Repeat("bb", 32))
	body := slices.Concat(unhex(t, "0801"), field(2, header), unhex(t, "1806 2012 288080c00a"),
		field(6, unhex(t, strings.Repeat("cc", 32))), field(7, root[:]), field(8, head[:]))
	outcome, whole, _ := OutcomeOf(scores)
	signed := signedBy(t, checkpointOf(outcome), 1)
	require.Equal(t, body, signed.body)

	signature, err := keyOf(t, 1).Sign(append([]byte("powerring checkpoint\x00"), body...))
	require.NoError(t, err)
	key := unhex(t, "0801 1220 8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c")
	left, right := treeHash([][]byte{d}), treeHash([][]byte{e, a})
	proof := slices.Concat(
		field(1, field(1, body), field(2, field(1, key), field(2, signature))),
		field(2, unhex(t, "0801"), field(2, f, c, b), field(3, left[:]), field(4, right[:])))
	require.Equal(t, proof, EncodeProof(signed, Table{}.With(whole), "c"))
	_, err = ParseProof(proof, network)
	require.NoError(t, err)
}

// field encodes a protobuf field of bytes.
func field(number byte, parts ...[]byte) []byte {
	data := slices.Concat(parts...)
	return append(binary.AppendUvarint([]byte{number<<3 | 2}, uint64(len(data))), data...)
}

func TestABulletinHasTheFirstHundredAndThePowerNodes(t *testing.T) {
	e, _, list := epochOf(t, 150)
	parsed, err := ParseBulletin(e.Bulletin(), network)
	require.NoError(t, err)
	require.Equal(t, e, parsed)
	require.Equal(t, slices.Concat(list[:100], []Leaf{list[105], list[112], list[119], list[126], list[133]}), parsed.Leaves)
	require.Equal(t, 20, parsed.PowerNodes)

	short := e.Bulletin()
	short.Head = encodeLeaves(e.Leaves[1:])
	_, err = ParseBulletin(short, network)
	require.ErrorIs(t, err, ErrUnproven)
	for _, hints := range [][][]byte{make([][]byte, 8), {make([]byte, maxHintBytes+1)}} {
		long := e.Bulletin()
		long.Scorers = hints
		_, err = ParseBulletin(long, network)
		require.ErrorContains(t, err, "too long")
	}
}

func TestTheHeadShowsAnAbsenceOnlyIfItHasEverySubject(t *testing.T) {
	for subjects, want := range map[int]bool{0: true, 100: true, 101: false} {
		e, _, _ := epochOf(t, subjects)
		_, found, known := e.Find("subject-100")
		require.False(t, found)
		require.Equal(t, want, known)
	}
}

func FuzzParseProofAndBulletin(f *testing.F) {
	e, table, list := epochOf(f, 21)
	f.Add(EncodeProof(e.Signed, table, "subject-3"))
	f.Add(EncodeProof(e.Signed, table, "nobody"))
	f.Add(wire.Encode(e.Bulletin()))
	f.Fuzz(func(t *testing.T, data []byte) {
		if proof, err := ParseProof(data, network); err == nil {
			require.Equal(t, e.Checkpoint, proof.Checkpoint)
			covered := proof.Table.Covered()
			require.Equal(t, example{list: list}.with(covered), inRankOrder(proof.Table.Leaves(covered)))
		}
		m, _ := wire.Decode[pb.Bulletin](data)
		if parsed, err := ParseBulletin(m, network); err == nil {
			require.Equal(t, e.Checkpoint, parsed.Checkpoint)
			require.Equal(t, list, parsed.Leaves)
		}
	})
}

// BenchmarkProofAmongAMillion checks the largest proof of any subject, and that of a million absent
// names. Subjects are named as peers are, and three appointed scorers have signed.
func BenchmarkProofAmongAMillion(b *testing.B) {
	const subjects = 1_000_000
	settings := charter.DefaultSettings()
	settings.Scorers = idsOf(b, 1, 2, 3)
	ch, err := charter.Found(keyOf(b, 9), [32]byte{}, settings)
	require.NoError(b, err)
	all := make([]string, 2*subjects)
	for i := range all {
		all[i] = fmt.Sprintf("12D3KooW%044d", i)
	}
	outcome, whole, _ := OutcomeOf(scoresOf(all[:subjects]))
	header := Header{Network: ch.Network, Epoch: 1 << 30, Time: time.Now(), Charter: ch.Stamp, Appointment: ch.Appointment}
	signed, table := signedBy(b, Checkpoint{header, outcome}, 1, 2, 3), Table{}.With(whole)
	for i, kind := range []string{"subject", "absence"} {
		b.Run(kind, func(b *testing.B) {
			var largest []byte
			var name string
			for _, candidate := range all[i*subjects:][:subjects] {
				if data := EncodeProof(signed, table, candidate); len(data) > len(largest) {
					largest = data
					name = candidate
				}
			}
			for b.Loop() {
				found, err := check(largest, ch.Network, name)
				require.NoError(b, err)
				require.Equal(b, kind == "subject", found)
			}
			b.ReportMetric(float64(len(largest)), "bytes")
			b.ReportMetric(float64(base64.StdEncoding.EncodedLen(len(largest))), "base64-bytes")
		})
	}
}

// check does all that a reader with only the network's ID must do.
func check(data []byte, network trust.NetworkID, name string) (found bool, _ error) {
	proof, err := ParseProof(data, network)
	if err != nil {
		return false, err
	}
	_, scorers, err := charter.ParseAppointment(proof.Appointment, network)
	if err != nil || !Majority(scorers, proof.Signers) || !proof.Table.Covered().Covers(KeysOf(name)) {
		return false, cmp.Or(err, ErrUnproven)
	}
	_, found = proof.Table.Find(name)
	return found, nil
}
