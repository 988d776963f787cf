package capture

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/require"
)

// These are spelled out, so that the reader is not checked only against the writer.
const (
	udp        = "0035 c350 000a 0000 6869"
	addresses4 = "c0000201 c0000202"
	addresses6 = "20010db8000000000000000000000001 20010db8000000000000000000000002"
	udpIn4     = "4500 001e 0000 0000 4011 0000" + addresses4 + udp
	udpIn6     = "60000000 000a 1140" + addresses6 + udp
	macs       = "020000000002 020000000001"
)

func TestFramesAreDecoded(t *testing.T) {
	v4 := Packet{Source: alice4, Destination: bob4, Protocol: layers.IPProtocolUDP, HasPorts: true, SourcePort: 53, DestinationPort: 50000, Payload: []byte("hi")}
	v6, clipped := v4, v4
	v6.Source, v6.Destination = alice6, bob6
	clipped.Protocol, clipped.Payload = layers.IPProtocolTCP, []byte{}
	for name, c := range map[string]struct {
		link  layers.LinkType
		frame string
		want  Packet
	}{
		"padded Ethernet": {layers.LinkTypeEthernet, macs + "0800" + udpIn4 + "00000000", v4},
		"VLAN":            {layers.LinkTypeEthernet, macs + "8100 0007 86dd" + udpIn6, v6},
		"BSD loopback":    {layers.LinkTypeNull, "02000000" + udpIn4, v4},
		"OpenBSD loop":    {layers.LinkTypeLoop, "00000018" + udpIn6, v6},
		"PPP":             {layers.LinkTypePPP, "ff03 0021" + udpIn4, v4},
		"Linux any":       {layers.LinkTypeLinuxSLL, "0000 0001 0006 0200000000010000 0800" + udpIn4, v4},
		"Linux any 2":     {layers.LinkTypeLinuxSLL2, "86dd 0000 00000002 0001 00 06 0200000000010000" + udpIn6, v6},
		"raw IPv4":        {layers.LinkTypeIPv4, udpIn4, v4},
		"raw IPv6":        {layers.LinkTypeIPv6, udpIn6, v6},
		"IPv6 extensions": {layers.LinkTypeRaw, "60000000 0022 0040" + addresses6 + "3c00 0104 00000000 2c00 0104 00000000 1100 0001 00000007" + udp, v6},
		"first fragment":  {layers.LinkTypeRaw, "4500 001e 0007 2000 4011 0000" + addresses4 + udp, v4},
		"later fragment": {layers.LinkTypeRaw, "4500 0018 0007 0002 4011 0000" + addresses4 + "74657874",
			Packet{Source: alice4, Destination: bob4, Protocol: layers.IPProtocolUDP, Payload: []byte("text")}},
		"later IPv6 fragment": {layers.LinkTypeRaw, "60000000 000c 2c40" + addresses6 + "1100 0010 00000007 74657874",
			Packet{Source: alice6, Destination: bob6, Protocol: layers.IPProtocolUDP, Payload: []byte("text")}},
		"clipped TCP header": {layers.LinkTypeRaw, "4500 0100 0000 0000 4006 0000" + addresses4 + "0035 c350 0000", clipped},
		"clipped IP header":  {layers.LinkTypeRaw, "4500 001e 0000", Packet{}},
	} {
		frame, err := hex.DecodeString(strings.ReplaceAll(c.frame, " ", ""))
		require.NoError(t, err, name)
		require.Equal(t, c.want, decode(frame, linkDecoder(c.link)), name)
	}
}
