package main

import (
	"bytes"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func randomBytes(seed byte, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func TestRollingGivesWhatEachWindowGivesAlone(t *testing.T) {
	payload, alone := randomBytes(1, 20_000), map[fingerprint][]byte{}
	for i := range len(payload) - windowSize + 1 {
		maps.Insert(alone, sample(payload[i:i+windowSize]))
	}
	require.Equal(t, alone, maps.Collect(sample(payload)))
	require.InEpsilon(t, len(payload)/sampleRate, len(alone), 0.1)
}

func TestAPacketRepeatsAWindowOnlyOnce(t *testing.T) {
	var all []fingerprint
	for f := range sample(bytes.Repeat([]byte(marker), 3)) {
		require.NotContains(t, all, f)
		all = append(all, f)
	}
	require.NotEmpty(t, all)
}

func TestThePrefilterNominatesWhatRepeatsEnough(t *testing.T) {
	filter := newPrefilter(3, 0)
	for f := range fingerprint(1000) {
		for range f % 5 {
			filter.add(f)
		}
	}
	nominees := shortlist(filter.nominees)
	for f := range fingerprint(1000) {
		require.Equal(t, f%5 >= 3, slices.Contains(nominees, f), f)
	}
}

func TestAddressesAreExactWhileFewAndBoundedWhenMany(t *testing.T) {
	encode := func(from, to int) []byte {
		part := tally{Window: []byte(marker[:windowSize]), Repeats: 1}
		for i := from; i < to; i++ {
			part.Sources.add(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}))
		}
		data, err := json.Marshal(&part)
		require.NoError(t, err)
		return data
	}
	for n, tolerance := range map[int]float64{maxExact: 0, maxExact + 20: 0.05, 300: 0.05, 100_000: 0.05} {
		a, b := encode(0, n/3), encode(n/4, n)
		for _, pair := range [][2][]byte{{a, b}, {b, a}} {
			merged, err := tallier{}.Merge(nil, pair[0], pair[1])
			require.NoError(t, err)
			require.Less(t, len(merged), 8<<10)
			var sum tally
			require.NoError(t, sum.addEncoded(merged))
			require.InEpsilon(t, n, sum.Sources.count(), tolerance)
		}
	}
}

func TestWhatAPeerSendsIsChecked(t *testing.T) {
	window, err := json.Marshal([]byte(marker[:windowSize]))
	require.NoError(t, err)
	start := `{"Repeats":1,"Window":` + string(window)
	for _, text := range []string{"", `{"Repeats":1}`, start + `,"Sources":{"Exact":["x"]}}`, start + `,"Sources":{"Sketch":"AAAA"}}`} {
		_, err := tallier{}.Merge(nil, []byte(start+"}"), []byte(text))
		require.ErrorContains(t, err, "a peer sent", text)
	}
	for _, list := range [][]byte{nil, {9}, {listVersion, 0}, encodeList(make([]fingerprint, maxTrees+2)...)} {
		_, err := nominator{}.Merge(nil, encodeList(), list)
		require.ErrorContains(t, err, "a peer sent")
	}
	for _, arg := range [][]byte{encodeList(), encodeList(7)} {
		_, err := tallier{&monitor{}}.Local(t.Context(), arg)
		require.ErrorContains(t, err, "not counted")
	}
}

func TestOverlappingWindowsAreJoined(t *testing.T) {
	windows := func(text string, repeats uint64) (all []signature) {
		for i := 0; i+windowSize <= len(text); i += 4 {
			all = append(all, signature{text[i : i+windowSize], repeats + uint64(i), 5, 6})
		}
		return all
	}
	first, second := string(randomBytes(1, 200)), string(randomBytes(2, 64))
	variant := signature{"?" + first[:windowSize-1], 50, 5, 6}
	require.Equal(t,
		[]signature{{first, 900, 5, 6}, {second, 800, 5, 6}, variant},
		join(slices.Concat(windows(second, 800), []signature{variant}, windows(first, 900))))

	circle := first[:40] + first[:28]
	require.Len(t, join(windows(circle, 900)), 1)
}
