package main

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/require"

	"example.com/powerring-examples/internal/capture"
	"example.com/powerring-examples/internal/monitors"
)

// direct computes the table from the generator's packets, with no file, reader or ring.
func direct(sites [][]capture.Packet, by string) map[string]string {
	names := map[layers.IPProtocol]string{0: "not-ip", 6: "tcp", 17: "udp", 50: "ipsecesp"}
	headers := map[layers.IPProtocol]int{6: 20, 17: 8}
	bytes, packets, flows, seen := map[string]int{}, map[string]int{}, map[string]int{}, map[string]bool{}
	for site, sent := range sites {
		for _, p := range sent {
			name := names[p.Protocol]
			if by == "port" && headers[p.Protocol] > 0 {
				name += fmt.Sprint("/", min(p.SourcePort, p.DestinationPort))
			}
			ipHeader := map[int]int{32: 20, 128: 40}[p.Source.BitLen()]
			key := fmt.Sprint(site, p.Source, p.Destination, p.Protocol, p.SourcePort, p.DestinationPort)
			for _, label := range []string{name, "total"} {
				bytes[label] += max(60, 14+ipHeader+headers[p.Protocol]+len(p.Payload))
				packets[label]++
				if ipHeader > 0 && !seen[key] {
					flows[label]++
				}
			}
			seen[key] = true
		}
	}
	table := map[string]string{}
	for label := range packets {
		b, p, f := float64(bytes[label]), float64(packets[label]), float64(flows[label])
		table[label] = strings.ReplaceAll(fmt.Sprintf("%.0f %.0f %.0f %.1f %.1f %.1f", b, p, f, b/p, b/f, p/f), "+Inf", "-")
	}
	return table
}

// printed runs the program, and returns its rows' figures by label.
func printed(t *testing.T, args ...string) (map[string]string, error) {
	var out strings.Builder
	err := run(t.Context(), args, &out, io.Discard)
	table := map[string]string{}
	for _, line := range strings.Split(strings.TrimSpace(out.String()), "\n")[1:] {
		fields := strings.Fields(line)
		label := len(fields) - 6
		table[strings.Join(fields[:label], " ")] = strings.Join(fields[label:], " ")
	}
	return table, err
}

func TestSumsAndAveragesEqualADirectComputation(t *testing.T) {
	for _, by := range []string{"protocol", "port"} {
		t.Run(by, func(t *testing.T) {
			t.Parallel()
			table, err := printed(t, "-generate", t.TempDir(), "-by", by)
			require.NoError(t, err)
			require.Equal(t, direct(sampleSites(1), by), table)
		})
	}
}

func TestAScanOfAllPortsIsCountedExactly(t *testing.T) {
	t.Parallel()
	sites := sampleSites(2)
	scan := func(site, step int) {
		for port := 0; port < 1<<16; port += step {
			sites[site] = append(sites[site], capture.Packet{
				Source: netip.MustParseAddr("203.0.113.9"), Destination: netip.MustParseAddr("10.0.0.1"),
				Protocol: layers.IPProtocolTCP, SourcePort: 65535, DestinationPort: uint16(port),
			})
		}
	}
	// The second scan is sparser, so that the monitors' pages end at different ports.
	scan(0, 1)
	scan(1, 7)
	paths, err := capture.WriteFiles(t.TempDir(), "scan", sites, sampleSnapLength)
	require.NoError(t, err)
	table, err := printed(t, append(paths, "-by", "port", "-top", "0")...)
	require.NoError(t, err)
	want := direct(sites, "port")
	require.Greater(t, len(want), 1<<16)
	require.Equal(t, len(want), len(table))
	for label, figures := range want {
		require.Equal(t, figures, table[label], label)
	}
}

func TestACutFileGivesWhatItHasAsAPartialResult(t *testing.T) {
	t.Parallel()
	paths, err := writeSamples(t.TempDir())
	require.NoError(t, err)
	info, err := os.Stat(paths[1])
	require.NoError(t, err)
	require.NoError(t, os.Truncate(paths[1], info.Size()-10))
	table, err := printed(t, paths...)
	require.ErrorContains(t, err, `flows-2.pcapng": cut short`)
	require.Equal(t, 3, monitors.ExitCode(err))
	sites := sampleSites(1)
	sites[1] = sites[1][:len(sites[1])-1]
	require.Equal(t, direct(sites, "protocol"), table)
}

func TestGroupsPastTheTopAreSummedUp(t *testing.T) {
	var out strings.Builder
	require.NoError(t, printRows(&out, byProtocol, []row{{1 << 16, sums{10, 1, 1}}, {253 << 16, sums{90, 2, 1}}, {6 << 16, sums{20, 3, 1}}}, 1))
	require.Regexp(t, `\n *ip-253 +90 .*\n +2 more +30 +4 +2 +7.5 +15.0 +2.0\n +total +120 `, out.String())
}

func TestTooManyFlowsGiveAWarningAndSpoilNoSum(t *testing.T) {
	paths, err := writeSamples(t.TempDir())
	require.NoError(t, err)
	var notes strings.Builder
	roomy, err := load(t.Context(), paths[0], maxFlows, &notes)
	require.NoError(t, err)
	require.Empty(t, notes.String())
	cramped, err := load(t.Context(), paths[0], 1, &notes)
	require.NoError(t, err)
	require.Contains(t, notes.String(), "may count again")
	for g, s := range roomy.groups {
		require.Equal(t, s.Bytes, cramped.groups[g].Bytes)
	}
}

func TestWhatAPeerSendsIsChecked(t *testing.T) {
	m, sound := &monitor{}, encodePage(map[group]sums{notIP: {60, 1, 0}})
	for _, page := range [][]byte{nil, {9}, sound[:9], encodePage(map[group]sums{notIP + 1: {}}), slices.Concat(sound, make([]byte, pageRows*rowBytes))} {
		_, err := m.Merge(nil, sound, page)
		require.ErrorContains(t, err, "a peer sent")
	}
	for _, arg := range []string{"", `{"By":"colour"}`, `{"By":"port","From":-1}`} {
		_, err := m.Local(t.Context(), []byte(arg))
		require.Error(t, err, arg)
	}
}
