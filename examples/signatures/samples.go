package main

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket/layers"

	"example.com/powerring-examples/internal/capture"
)

const (
	marker  = "HARMLESS MARKER: this sentence stands in for a worm, and does nothing but travel from host to host."
	page    = "HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<h1>Today's weather</h1><p>Mild, with rain towards the evening. Everybody reads this page.</p>"
	request = "GET /weather/today HTTP/1.1\r\nHost: www.example.org\r\nAccept: text/html\r\nUser-Agent: the same browser on every desk\r\n\r\n"

	wholePackets = 65535
)

func writeSamples(dir string) ([]string, error) {
	return capture.WriteFiles(dir, "signatures", sampleSites(1), wholePackets)
}

// sampleSites makes up the traffic of six sites. The marker is rare at each, and at the last
// too rare even for the prefilter. One server's page, and the request for it, are far more common.
func sampleSites(seed uint64) [][]capture.Packet {
	random := rand.New(rand.NewPCG(seed, 0))
	noise := func(most int) []byte {
		data := make([]byte, random.IntN(most))
		for i := range data {
			data[i] = byte(random.Uint32())
		}
		return data
	}
	server := netip.MustParseAddr("192.0.2.80")
	var sites [][]capture.Packet
	for site, sightings := range []int{18, 17, 16, 15, 14, 1} {
		var packets []capture.Packet
		send := func(protocol layers.IPProtocol, from, to netip.Addr, fromPort, toPort uint16, payload []byte) {
			packets = append(packets, capture.Packet{Source: from, Destination: to, Protocol: protocol, SourcePort: fromPort, DestinationPort: toPort, Payload: payload})
		}
		local := func() netip.Addr { return netip.AddrFrom4([4]byte{10, byte(site), 0, byte(1 + random.IntN(200))}) }
		// All sites draw from the same remote hosts, so adding up their counts would give too many.
		remote := func() netip.Addr { return netip.AddrFrom4([4]byte{203, 0, 113, byte(1 + random.IntN(40))}) }
		for i := range sightings {
			protocol, from, to := layers.IPProtocolTCP, remote(), local()
			if i%4 == 3 {
				protocol, from, to = layers.IPProtocolUDP, inIPv6(from), inIPv6(to)
			}
			send(protocol, from, to, 50000, 7777, slices.Concat(noise(200), []byte(marker), noise(200)))
		}
		for range 100 {
			client := local()
			send(layers.IPProtocolTCP, client, server, 50001, 80, []byte(request))
			send(layers.IPProtocolTCP, server, client, 80, 50001, []byte(page))
			send(layers.IPProtocolTCP, remote(), local(), 443, 50002, noise(1200))
		}
		random.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
		sites = append(sites, packets)
	}
	return sites
}

// inIPv6 moves an IPv4 address into 2001:db8::/32, the range for documentation.
func inIPv6(address netip.Addr) netip.Addr {
	v6 := [16]byte{0x20, 0x01, 0x0d, 0xb8}
	copy(v6[12:], address.AsSlice())
	return netip.AddrFrom16(v6)
}
