package ratingfile

import (
	"bufio"
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/trust"
)

// FuzzRatings demands that what is read can be ranked, and is read back from an export unchanged.
func FuzzRatings(f *testing.F) {
	for _, text := range []string{
		"ash,elm,5,1700000000.5\r\nelm,ash,-1,2023-11-14T22:13:20+01:00\n", "\xff\xfea\x00\t\x00b\x00\n\x00", "# edges\n1 2\n2 3\n",
		`{"ratings": [{"i": 1, "j": "b", "v": "0,5", "date": "1/2/24 3:04 PM"}, ["a", "b", 1]]}`, "sep=;\nTitle\nfrom;to;v;time\na;b;1.250,5;31 Jan 2024\n",
		gzipped(f, "a b\n"),
		"To;From;Value;Ref\n\"=1+1\";'-x;1e30;\"a \"\"b\"\"\"\n",
	} {
		f.Add([]byte(text), false)
	}
	f.Fuzz(func(t *testing.T, data []byte, sum bool) {
		options := Options{Sum: sum, SkipBad: sum, Now: time.Unix(1_800_000_000, 0)}
		set, _, err := Read(bytes.NewReader(data), options)
		if err != nil {
			require.ErrorIs(t, err, errkind.ErrInvalid)
			return
		}
		ratings := List(set, options.Now)
		_, err = trust.Rank(ratings, trust.DefaultParams())
		require.NoError(t, err)
		var saved bytes.Buffer
		require.NoError(t, Write(&saved, ratings))
		again, _, err := Read(&saved, options)
		require.NoError(t, err)
		require.Equal(t, ratings, List(again, options.Now))
	})
}

func FuzzAnchors(f *testing.F) {
	for _, text := range []string{"ash\nelm,2\n", "weight;name\n0.5;\"=a b\"\n", "a=b=3"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		params := trust.DefaultParams()
		params.Anchors, _, _ = ReadAnchors(bytes.NewReader([]byte(text)), Options{})
		if anchor, err := ParseAnchor(text); err == nil {
			params.Anchors = append(params.Anchors, anchor)
		}
		params, err := params.Clean()
		if err != nil || len(params.Anchors) == 0 {
			return
		}
		var saved bytes.Buffer
		require.NoError(t, WriteAnchors(&saved, params.Anchors))
		again, _, err := ReadAnchors(&saved, Options{})
		require.NoError(t, err)
		require.Equal(t, params.Anchors, again)
	})
}

func FuzzSignedRecords(f *testing.F) {
	key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{}))
	require.NoError(f, err)
	signed, err := trust.Sign(key, trust.NetworkID{}, []trust.Rating{{Rater: "ash", Subject: "elm", Value: 1, Time: time.Unix(1, 0)}})
	require.NoError(f, err)
	var saved bytes.Buffer
	require.NoError(f, WriteRecords(&saved, [][]byte{signed[0].Bytes(), signed[0].Bytes()}))
	require.True(f, HoldsRecords(bufio.NewReader(bytes.NewReader(saved.Bytes()))))
	f.Add(saved.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		HoldsRecords(bufio.NewReader(bytes.NewReader(data)))
		records, err := ReadRecords(bytes.NewReader(data), trust.NetworkID{})
		if err != nil {
			require.ErrorIs(t, err, errkind.ErrInvalid)
		}
		for _, record := range records {
			require.Equal(t, signed[0].ID(), record.ID())
		}
	})
}
