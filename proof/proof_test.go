package proof_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/columns"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/proof"
	"github.com/powerring/powerring/trust"
)

var published = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

// Peers are numbered. The founder is 0, and its scorers are 1, 2 and 3.
func keyOf(t testing.TB, number byte) crypto.PrivKey {
	key, _, err := crypto.GenerateEd25519Key(bytes.NewReader(bytes.Repeat([]byte{number}, 32)))
	require.NoError(t, err)
	return key
}

func ids(t testing.TB, numbers ...byte) (ids []peer.ID) {
	for _, number := range numbers {
		id, err := peer.IDFromPrivateKey(keyOf(t, number))
		require.NoError(t, err)
		ids = append(ids, id)
	}
	return ids
}

func found(t testing.TB, founder byte, scorers ...byte) *charter.Charter {
	settings := charter.DefaultSettings()
	settings.Scorers = ids(t, scorers...)
	c, err := charter.Found(keyOf(t, founder), [32]byte{}, settings)
	require.NoError(t, err)
	return c
}

// epoch ranks bob first, with figures that are easy to work out, and then s0 to s19.
type epoch struct {
	checkpoint.Checkpoint
	table  checkpoint.Table
	policy proof.Policy
}

func newEpoch(t testing.TB) *epoch {
	scores := &columns.Scores{
		Results: []arith.Result{{Subject: "bob", Value: 500, Praise: 375, Distrust: 125}}, Power: map[string]bool{"bob": true}, Total: 1000,
	}
	for i := range 20 {
		scores.Results = append(scores.Results, arith.Result{Subject: fmt.Sprint("s", i), Value: 25})
	}
	outcome, whole, _ := checkpoint.OutcomeOf(scores)
	c := found(t, 0, 1, 2, 3)
	header := checkpoint.Header{Network: c.Network, Epoch: 7, Time: published, Charter: c.Stamp, Appointment: c.Appointment}
	return &epoch{checkpoint.Checkpoint{Header: header, Outcome: outcome}, checkpoint.Table{}.With(whole), proof.Policy{Network: c.Network}}
}

func (e *epoch) prove(t testing.TB, name string, signers ...byte) []byte {
	var all *checkpoint.Signed
	for _, signer := range signers {
		signed, err := checkpoint.Sign(keyOf(t, signer), e.Checkpoint)
		require.NoError(t, err)
		if all == nil {
			all = signed
		}
		all = all.With(signed)
	}
	return checkpoint.EncodeProof(all, e.table, name)
}

func TestAProofShowsFiguresOrTheirAbsence(t *testing.T) {
	e := newEpoch(t)
	s, err := proof.Verify(e.prove(t, "bob", 1, 3), " bob", e.policy)
	require.NoError(t, err)
	require.Equal(t, proof.Statement{
		Entry:   trust.Entry{Rank: 1, Subject: "bob", Score: 0.375, Trust: 0.5, Approval: new(0.75), Power: true},
		Network: e.Network, Epoch: 7, Complete: true, Published: published, Digest: e.Digest.Digest(), Subjects: 21,
		Signers: ids(t, 1, 3), CharterVersion: 1, Appointed: true, NotCovered: []string{},
	}, s)

	e.Lost = chordadapter.Span(1, 2)
	absence := e.prove(t, "nobody", 1, 2)
	s, err = proof.Verify(absence, "nobody", e.policy)
	require.NoError(t, err)
	require.Equal(t, trust.Entry{Subject: "nobody"}, s.Entry)
	require.True(t, s.NoScore)
	require.False(t, s.Complete)
	for i := range 20 {
		_, err = proof.Verify(absence, fmt.Sprint("s", i), e.policy)
		require.Error(t, err, "another name's proof must not show that a subject is absent")
	}
}

func TestWhoseSignaturesAreBelieved(t *testing.T) {
	unnamed := func(e *epoch) { e.Appointment = nil }
	for name, c := range map[string]struct {
		change            func(*epoch)
		signers, believed []byte
		refusal           string
	}{
		"two of three":                    {signers: []byte{2, 3}},
		"one of three":                    {signers: []byte{2}, refusal: "that the founder named"},
		"one and two strangers":           {signers: []byte{2, 0, 9}, refusal: "that the founder named"},
		"appointed and believed":          {signers: []byte{1, 2}, believed: []byte{1, 2, 4}},
		"appointed but replaced":          {signers: []byte{2, 3}, believed: []byte{1, 2, 4}, refusal: "that you gave"},
		"believed but not appointed":      {signers: []byte{9}, believed: []byte{9}, refusal: "that the founder named"},
		"unnamed":                         {change: unnamed, signers: []byte{1, 2}, refusal: fmt.Sprintf("signed by %s and %s, but", ids(t, 1)[0], ids(t, 2)[0])},
		"unnamed and believed":            {change: unnamed, signers: []byte{7, 8}, believed: []byte{7, 8, 9}},
		"half is too few":                 {change: unnamed, signers: []byte{7}, believed: []byte{7, 8}, refusal: "that you gave"},
		"a repeated scorer counts once":   {change: unnamed, signers: []byte{7}, believed: []byte{7, 7, 7, 8, 9}, refusal: "that you gave"},
		"an earlier version's scorers":    {change: func(e *epoch) { e.Charter += 1 << 32 }, signers: []byte{1, 2}, refusal: "appointed in version 1"},
		"another founder's scorers":       {change: func(e *epoch) { e.Appointment = found(t, 9, 9).Appointment }, signers: []byte{9}, refusal: "another network"},
		"a checkpoint of another network": {change: func(e *epoch) { e.Network[0]++ }, signers: []byte{1, 2}, refusal: "another network"},
	} {
		e := newEpoch(t)
		if c.change != nil {
			c.change(e)
		}
		e.policy.Scorers = ids(t, c.believed...)
		_, err := proof.Verify(e.prove(t, "bob", c.signers...), "bob", e.policy)
		if c.refusal == "" {
			require.NoError(t, err, name)
		} else {
			require.ErrorContains(t, err, c.refusal, name)
		}
	}
}

func TestAnEpochMayBeNoOlderThanAsked(t *testing.T) {
	e := newEpoch(t)
	data := e.prove(t, "bob", 1, 2)
	verifyAfter := func(age time.Duration) error {
		_, err := proof.Verify(data, "bob", proof.Policy{Network: e.Network, MaxAge: time.Hour, Now: published.Add(age)})
		return err
	}
	require.NoError(t, verifyAfter(time.Hour))
	require.NoError(t, verifyAfter(-time.Minute))
	require.ErrorContains(t, verifyAfter(time.Hour+time.Second), "1h0m1s old")
	require.ErrorContains(t, verifyAfter(-time.Hour), "in the future")
}

func TestNoByteOfAProofCanChange(t *testing.T) {
	e := newEpoch(t)
	data := e.prove(t, "bob", 1, 2, 3)
	for i := range data {
		changed := bytes.Clone(data)
		changed[i] ^= 1 << (i % 8)
		_, err := proof.Verify(changed, "bob", e.policy)
		require.Error(t, err, "byte %d", i)
	}
}

type object = map[string]any

func (e *epoch) printed(t testing.TB) (bob, nobody object) {
	bob = object{"rank": 1, "subject": "bob", "score": 0.375, "trust": 0.5, "approval": 0.75, "power": true, "epoch": 7, "complete": true}
	nobody = object{"subject": "nobody", "score": 0, "trust": 0, "approval": nil, "power": false, "epoch": 7, "complete": true, "no_score": true}
	bob["proof"] = e.prove(t, "bob", 1, 2)
	nobody["proof"] = e.prove(t, "nobody", 1, 2)
	return bob, nobody
}

func encode(t testing.TB, base, changes object) []byte {
	changed := maps.Clone(base)
	maps.Copy(changed, changes)
	data, err := json.Marshal(changed)
	require.NoError(t, err)
	return data
}

func TestEveryPrintedFigureIsChecked(t *testing.T) {
	e := newEpoch(t)
	bob, nobody := e.printed(t)
	for _, base := range []object{bob, nobody} {
		_, err := proof.VerifyJSON(encode(t, base, nil), e.policy)
		require.NoError(t, err)
		for field, wrong := range (object{
			"subject": base["subject"].(string) + " ", "rank": 2, "score": math.Nextafter(0.375, 1), "trust": 0.51, "approval": 0, "power": base["power"] == false,
			"epoch": 8, "complete": false, "no_score": base["no_score"] == nil, "addrs": []string{}, "outlook": 1, "Score": 1, "proof": nil,
		}) {
			_, err := proof.VerifyJSON(encode(t, base, object{field: wrong}), e.policy)
			require.ErrorContains(t, err, field)
		}
	}
	right := string(encode(t, bob, nil))
	for _, wrong := range []string{"", "null", "[" + right + "]", right + right, right[:100], `{"score":1,` + right[1:], right + strings.Repeat(" ", proof.MaxJSONBytes)} {
		_, err := proof.VerifyJSON([]byte(wrong), e.policy)
		require.ErrorContains(t, err, "give exactly what")
	}
}

func TestAnExplanationIsNotVouchedFor(t *testing.T) {
	e := newEpoch(t)
	bob, _ := e.printed(t)
	x := trust.Explanation{Seed: 0.125, Raters: []trust.Influence{{Rater: "s1", Amount: 0.25}}}
	s, err := proof.VerifyJSON(encode(t, bob, object{"explanation": x, "complete": false}), e.policy)
	require.NoError(t, err)
	require.Equal(t, []string{"explanation"}, s.NotCovered)

	e.Lost = chordadapter.Span(1, 2)
	_, err = proof.VerifyJSON(encode(t, bob, object{"explanation": x, "proof": e.prove(t, "bob", 1, 2)}), e.policy)
	require.ErrorContains(t, err, "complete as true")

	x.Rest = 0.1
	_, err = proof.VerifyJSON(encode(t, bob, object{"explanation": x}), e.policy)
	require.ErrorContains(t, err, "adds up to 0.475")
}

// Whatever is accepted, the standard decoder must read the signed figures from it.
func FuzzVerifyJSON(f *testing.F) {
	e := newEpoch(f)
	bob, nobody := e.printed(f)
	f.Add(encode(f, bob, nil))
	f.Add(encode(f, nobody, nil))
	f.Add(encode(f, bob, object{"explanation": trust.Explanation{Seed: 0.375}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := proof.VerifyJSON(data, e.policy); err == nil {
			var read trust.Entry
			require.NoError(t, json.Unmarshal(data, &read))
			require.Equal(t, s.Entry, read)
		}
	})
}

// The scorers have signed one ranking, so nothing else may verify.
func FuzzVerify(f *testing.F) {
	e := newEpoch(f)
	for _, name := range []string{"bob", "s3", "nobody"} {
		f.Add(e.prove(f, name, 1, 2), name)
	}
	f.Fuzz(func(t *testing.T, data []byte, name string) {
		if s, err := proof.Verify(data, name, e.policy); err == nil {
			leaf, found := e.table.Find(s.Subject)
			leaf.Subject = s.Subject
			require.Equal(t, !found, s.NoScore)
			require.Equal(t, e.Entry(leaf), s.Entry)
		}
	})
}
