package main

import (
	"math/rand/v2"
	"net/netip"

	"github.com/gopacket/gopacket/layers"

	"example.com/powerring-examples/internal/capture"
)

// sampleSnapLength keeps little but the headers, as captures for accounting do.
const sampleSnapLength = 96

func writeSamples(dir string) ([]string, error) {
	return capture.WriteFiles(dir, "flows", sampleSites(1), sampleSnapLength)
}

// sampleSites makes up the traffic of four sites, whose clients use a few services.
func sampleSites(seed uint64) [][]capture.Packet {
	services := []struct {
		protocol             layers.IPProtocol
		port                 uint16
		exchanges, replySize int
	}{
		{layers.IPProtocolTCP, 443, 20, 1400},
		{layers.IPProtocolTCP, 80, 6, 1400},
		{layers.IPProtocolTCP, 22, 12, 200},
		{layers.IPProtocolUDP, 443, 10, 1200},
		{layers.IPProtocolUDP, 53, 1, 300},
		{layers.IPProtocolESP, 0, 4, 1000},
	}
	random := rand.New(rand.NewPCG(seed, 0))
	zeros := make([]byte, 1400)
	sites := make([][]capture.Packet, 4)
	for site := range sites {
		for range 50 * (site + 1) {
			service, host := services[random.IntN(len(services))], byte(1+random.IntN(30))
			client, server := netip.AddrFrom4([4]byte{10, byte(site), 0, host}), netip.MustParseAddr("192.0.2.1")
			if host%3 == 0 {
				client, server = netip.AddrFrom16([16]byte{0xfd, 14: byte(site), 15: host}), netip.MustParseAddr("2001:db8::1")
			}
			var port uint16
			if service.port != 0 {
				port = uint16(49152 + random.IntN(16384))
			}
			for range 1 + random.IntN(service.exchanges) {
				sites[site] = append(sites[site],
					capture.Packet{Source: client, Destination: server, Protocol: service.protocol, SourcePort: port, DestinationPort: service.port, Payload: zeros[:random.IntN(100)]},
					capture.Packet{Source: server, Destination: client, Protocol: service.protocol, SourcePort: service.port, DestinationPort: port, Payload: zeros[:random.IntN(service.replySize)]})
			}
		}
		notIP := capture.Packet{Payload: zeros[:50]}
		sites[site] = append(sites[site], notIP)
	}
	return sites
}
