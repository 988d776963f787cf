package capture

import (
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// Packet is what the examples need of a frame. A tunnel's packet is described by its outer header.
type Packet struct {
	// Source and Destination are invalid if the frame has no readable IP header.
	Source, Destination netip.Addr
	Protocol            layers.IPProtocol
	// HasPorts is true for TCP and UDP, except in a datagram's later fragments.
	HasPorts                    bool
	SourcePort, DestinationPort uint16
	// Payload follows the TCP or UDP header, or else the IP headers.
	Payload []byte
	// WireLength is the frame's length as it was sent. Clipped is true if the file holds less.
	WireLength int
	Clipped    bool
}

// linkDecoder returns nil for a link type that is not supported.
func linkDecoder(link layers.LinkType) gopacket.Decoder {
	switch link {
	case layers.LinkTypeEthernet, layers.LinkTypeNull, layers.LinkTypeLoop, layers.LinkTypePPP,
		layers.LinkTypeLinuxSLL, layers.LinkTypeLinuxSLL2, layers.LinkTypeRaw:
		return link
	case layers.LinkTypeIPv4, layers.LinkTypeIPv6:
		return layers.LinkTypeRaw
	}
	return nil
}

// decode leaves gopacket at the IP header. Past that it would enter tunnels,
// and give no ports for a first fragment or a clipped TCP header.
func decode(frame []byte, link gopacket.Decoder) (p Packet) {
	var later bool
	switch ip := gopacket.NewPacket(frame, link, gopacket.DecodeOptions{Lazy: true, NoCopy: true}).NetworkLayer().(type) {
	case *layers.IPv4:
		p.Source, _ = netip.AddrFromSlice(ip.SrcIP)
		p.Destination, _ = netip.AddrFromSlice(ip.DstIP)
		p.Protocol, p.Payload, later = ip.Protocol, ip.Payload, ip.FragOffset > 0
	case *layers.IPv6:
		p.Source, _ = netip.AddrFromSlice(ip.SrcIP)
		p.Destination, _ = netip.AddrFromSlice(ip.DstIP)
		p.Protocol, p.Payload = ip.NextHeader, ip.Payload
		if ip.HopByHop != nil {
			p.Protocol = ip.HopByHop.NextHeader
		}
		later = p.skipExtensions()
	}
	if !p.Source.IsValid() || !p.Destination.IsValid() {
		return Packet{}
	}
	if !later {
		p.readPorts()
	}
	return p
}

// skipExtensions passes IPv6's extension headers, and reports whether this is a later fragment.
func (p *Packet) skipExtensions() (later bool) {
	const unit = 8
	for len(p.Payload) >= unit && !later {
		length := unit
		switch p.Protocol {
		case layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			length += unit * int(p.Payload[1])
		case layers.IPProtocolIPv6Fragment:
			later = binary.BigEndian.Uint16(p.Payload[2:])>>3 > 0
		default:
			return false
		}
		p.Protocol, p.Payload = layers.IPProtocol(p.Payload[0]), p.Payload[min(length, len(p.Payload)):]
	}
	return later
}

func (p *Packet) readPorts() {
	const udpHeader, tcpHeader, tcpDataOffset = 8, 20, 12
	segment, header := p.Payload, udpHeader
	if p.Protocol == layers.IPProtocolTCP {
		header = tcpHeader
		if len(segment) > tcpDataOffset {
			header = max(header, 4*int(segment[tcpDataOffset]>>4))
		}
	} else if p.Protocol != layers.IPProtocolUDP {
		return
	}
	if p.HasPorts = len(segment) >= 4; p.HasPorts {
		p.SourcePort, p.DestinationPort = binary.BigEndian.Uint16(segment), binary.BigEndian.Uint16(segment[2:])
	}
	p.Payload = segment[min(header, len(segment)):]
}
