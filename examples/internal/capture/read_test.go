package capture

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/require"
)

var (
	alice4, bob4 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	alice6, bob6 = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")

	samples = []Packet{
		{Source: alice4, Destination: bob4, Protocol: layers.IPProtocolTCP, HasPorts: true, SourcePort: 50000, DestinationPort: 80, Payload: []byte("hi"), WireLength: 60},
		{Source: alice6, Destination: bob6, Protocol: layers.IPProtocolUDP, HasPorts: true, SourcePort: 53, DestinationPort: 50000, Payload: []byte("hello"), WireLength: 67},
		{Source: bob4, Destination: alice4, Protocol: layers.IPProtocolESP, Payload: []byte("sealed"), WireLength: 60},
		{WireLength: 60},
	}
)

func encoded(t testing.TB, format string, packets []Packet) []byte {
	data, err := encode(packets, format, 65535)
	require.NoError(t, err)
	return data
}

func gzipped(t testing.TB, data []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write(data)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return packed.Bytes()
}

func readAll(data []byte) (packets []Packet, _ error) {
	err := read(context.Background(), bytes.NewReader(data), func(p Packet) {
		p.Payload = slices.Clone(p.Payload)
		packets = append(packets, p)
	})
	return packets, err
}

func patched(data []byte, offset int, values ...uint32) []byte {
	data = slices.Clone(data)
	for i, value := range values {
		binary.LittleEndian.PutUint32(data[offset+4*i:], value)
	}
	return data
}

func TestBothFormatsAreReadPlainOrGzipped(t *testing.T) {
	for _, format := range []string{"pcap", "pcapng"} {
		plain := encoded(t, format, samples)
		for _, data := range [][]byte{plain, gzipped(t, plain)} {
			packets, err := readAll(data)
			require.NoError(t, err)
			require.Equal(t, samples, packets)
		}
	}
}

func TestACutWithinAnyPacketIsNoticedAndKeepsThoseBefore(t *testing.T) {
	for _, format := range []string{"pcap", "pcapng"} {
		whole := encoded(t, format, samples)
		for n := range samples {
			for cut := len(encoded(t, format, samples[:n])) + 1; cut < len(encoded(t, format, samples[:n+1])); cut++ {
				packets, err := readAll(whole[:cut])
				require.ErrorIs(t, err, ErrIncomplete, "%s cut at %d", format, cut)
				require.Len(t, packets, n)
			}
		}
	}
}

func TestBadFilesAreNamedWithCauseAndRemedy(t *testing.T) {
	const linkType, firstLengths = 20, 32
	pcap, pcapng := encoded(t, "pcap", samples), encoded(t, "pcapng", samples)
	hugeBlock := patched(pcapng, len(encoded(t, "pcapng", nil))+20, 1<<31-1, 1<<31-1)
	for message, data := range map[string][]byte{
		"is empty: capture again":                   {},
		"no pcap or pcapng header .*tcpdump -w":     []byte("No.,Time,Source,Destination,Protocol\n"),
		"no pcap or pcapng header .*EOF":            pcap[:10],
		"gzipped twice":                             gzipped(t, gzipped(t, pcap)),
		"link type 147 is not supported: capture":   patched(pcap, linkType, 147),
		"cut short after 3 packets.*copy it again":  pcap[:len(pcap)-1],
		"cut short after 4 packets":                 gzipped(t, pcap)[:len(gzipped(t, pcap))-1],
		"damaged after 0 packets .*longer than 16":  patched(pcap, firstLengths, 1<<31-1, 1<<31-1),
		"damaged after 0 packets .*than was sent":   patched(pcap, firstLengths, 60, 59),
		"a record is longer than 16 MiB.*repair it": append(hugeBlock, make([]byte, maxRecord+1<<16)...),
	} {
		path := filepath.Join(t.TempDir(), "bad.pcap")
		require.NoError(t, os.WriteFile(path, data, 0o600))
		require.Regexp(t, `bad\.pcap": .*`+message, ReadFile(t.Context(), path, func(Packet) {}))
	}
	require.ErrorIs(t, ReadFile(t.Context(), filepath.Join(t.TempDir(), "absent"), nil), os.ErrNotExist)
}

func TestSamplesMayBeWrittenAgainButReplaceNothingElse(t *testing.T) {
	dir := t.TempDir()
	for range 2 {
		_, err := WriteFiles(dir, "site", [][]Packet{samples, samples}, 100)
		require.NoError(t, err)
	}
	_, err := WriteFiles(dir, "site", [][]Packet{samples[:1]}, 100)
	require.ErrorContains(t, err, "exists, with other contents")
}

func FuzzRead(f *testing.F) {
	f.Add(encoded(f, "pcap", samples))
	f.Add(encoded(f, "pcapng", samples))
	f.Add(gzipped(f, encoded(f, "pcap", samples)))
	f.Fuzz(func(t *testing.T, data []byte) {
		packets, _ := readAll(data)
		for _, p := range packets {
			require.LessOrEqual(t, len(p.Payload), p.WireLength)
			require.Equal(t, p.Source.IsValid(), p.Destination.IsValid())
		}
	})
}
