package main

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/powerring-examples/internal/capture"
	"example.com/powerring-examples/internal/monitors"
)

// direct counts a text in the generator's packets, with no file, fingerprint or ring.
func direct(text string, sites ...[]capture.Packet) signature {
	sources, destinations, repeats := map[netip.Addr]bool{}, map[netip.Addr]bool{}, 0
	for _, p := range slices.Concat(sites...) {
		if bytes.Contains(p.Payload, []byte(text)) {
			sources[p.Source], destinations[p.Destination] = true, true
			repeats++
		}
	}
	return signature{text, uint64(repeats), uint64(len(sources)), uint64(len(destinations))}
}

// printed runs the program, and reads its signatures back.
func printed(t *testing.T, args ...string) (found []signature) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), args, &out, io.Discard))
	for _, line := range strings.Split(strings.TrimSpace(out.String()), "\n")[1:] {
		var s signature
		_, err := fmt.Sscanf(line, "%d repeats, %d sources, %d destinations: %q", &s.repeats, &s.sources, &s.destinations, &s.content)
		require.NoError(t, err, line)
		found = append(found, s)
	}
	return found
}

func requireMostOf(t *testing.T, want, got signature) {
	t.Helper()
	require.Contains(t, want.content, got.content)
	require.Greater(t, len(got.content), len(want.content)*2/3)
	got.content = want.content
	require.Equal(t, want, got)
}

func TestTheRingReportsTheMarkerAndNoPopularContent(t *testing.T) {
	t.Parallel()
	found := printed(t, "-generate", t.TempDir())
	require.Len(t, found, 1)
	requireMostOf(t, direct(marker, sampleSites(1)...), found[0])
}

func TestNoMonitorReportsTheMarkerAlone(t *testing.T) {
	t.Parallel()
	paths, err := writeSamples(t.TempDir())
	require.NoError(t, err)
	for i, sent := range sampleSites(1) {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			t.Parallel()
			require.Positive(t, direct(marker, sent).repeats)
			require.Empty(t, printed(t, paths[i]))
		})
	}
}

func TestOnlyItsOneServerKeepsPopularContentOut(t *testing.T) {
	sites := sampleSites(2)[:1]
	paths, err := capture.WriteFiles(t.TempDir(), "site", sites, wholePackets)
	require.NoError(t, err)
	for waived, text := range map[string]string{"-sources": page, "-destinations": request} {
		t.Run(waived, func(t *testing.T) {
			t.Parallel()
			found := printed(t, paths[0], waived, "1")
			require.Len(t, found, 1)
			requireMostOf(t, direct(text, sites...), found[0])
		})
	}
}

func TestEachThresholdMustBeReached(t *testing.T) {
	least := thresholds{3, 3, 3}
	require.True(t, least.reachedBy(signature{"", 3, 3, 3}))
	for _, s := range []signature{{"", 2, 9, 9}, {"", 9, 2, 9}, {"", 9, 9, 2}} {
		require.False(t, least.reachedBy(s))
	}
}

func TestTooManyNomineesAreBoundedAndMakeTheResultPartial(t *testing.T) {
	t.Parallel()
	ring, err := monitors.Start(t.Context(), []string{"1", "2"}, func(name string) (*monitor, error) {
		site, err := strconv.Atoi(name)
		filter := newPrefilter(1, 0)
		for i := range 5 * maxTrees {
			filter.add(fingerprint(2*i + site))
		}
		return &monitor{nominees: shortlist(filter.nominees)}, err
	})
	require.NoError(t, err)
	defer func() { require.NoError(t, ring.Close()) }()
	nominees, err := nominate(t.Context(), ring)
	require.NoError(t, err)
	require.Equal(t, maxTrees, len(nominees))
	require.ErrorContains(t, ring.Gaps(), "raise -prefilter")
}

func TestContentCannotSteerATerminal(t *testing.T) {
	text := report(1, 1, []signature{{"\x1b[2J\r\n\x9b\u009b\u202e\a", 1, 1, 1000}})
	require.Regexp(t, `^[ -~]+\n[ -~]+\n$`, text)
	require.Contains(t, text, `1 sources, ~1000 destinations: "\x1b[2J`)
}

func TestAPrefilterThatWouldHideContentIsRefused(t *testing.T) {
	for _, line := range []string{"a -prefilter 0", "a -prefilter 256 -repeats 999", "a -repeats 2"} {
		require.Equal(t, 2, monitors.ExitCode(run(t.Context(), strings.Fields(line), io.Discard, io.Discard)), line)
	}
}
