package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// WriteFiles writes one file of Ethernet frames for each site, as pcap and pcapng by turns,
// and keeps snapLength bytes of each frame. It never replaces a file that has other contents.
func WriteFiles(dir, prefix string, sites [][]Packet, snapLength int) (paths []string, _ error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, fmt.Errorf("%w: choose another folder", err)
	}
	for i, packets := range sites {
		format := []string{"pcap", "pcapng"}[i%2]
		path := filepath.Join(dir, fmt.Sprintf("%s-%d.%s", prefix, i+1, format))
		data, err := encode(packets, format, snapLength)
		if err != nil {
			return nil, err
		}
		old, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			err = os.WriteFile(path, data, 0o644)
		} else if err == nil && !bytes.Equal(old, data) {
			err = fmt.Errorf("%q exists, with other contents", path)
		}
		if err != nil {
			return nil, fmt.Errorf("%w: choose another folder", err)
		}
		paths = append(paths, path)
	}
	return paths, nil
}

func encode(packets []Packet, format string, snapLength int) ([]byte, error) {
	var file bytes.Buffer
	var write func(gopacket.CaptureInfo, []byte) error
	flush := func() error { return nil }
	if format == "pcapng" {
		device := pcapgo.NgInterface{LinkType: layers.LinkTypeEthernet, SnapLength: uint32(snapLength)}
		w, err := pcapgo.NewNgWriterInterface(&file, device, pcapgo.NgWriterOptions{})
		if err != nil {
			return nil, err
		}
		write, flush = w.WritePacket, w.Flush
	} else {
		w := pcapgo.NewWriter(&file)
		if err := w.WriteFileHeader(uint32(snapLength), layers.LinkTypeEthernet); err != nil {
			return nil, err
		}
		write = w.WritePacket
	}
	for i, p := range packets {
		frame, err := p.frame()
		if err != nil {
			return nil, err
		}
		kept := frame[:min(len(frame), snapLength)]
		if err := write(gopacket.CaptureInfo{Timestamp: time.UnixMilli(int64(i)), CaptureLength: len(kept), Length: len(frame)}, kept); err != nil {
			return nil, err
		}
	}
	err := flush()
	return file.Bytes(), err
}

// frame ignores HasPorts, WireLength and Clipped, which follow from the other fields.
func (p Packet) frame() ([]byte, error) {
	const localExperiment layers.EthernetType = 0x88b5
	link := &layers.Ethernet{SrcMAC: net.HardwareAddr{2, 0, 0, 0, 0, 1}, DstMAC: net.HardwareAddr{2, 0, 0, 0, 0, 2}, EthernetType: localExperiment}
	stack := []gopacket.SerializableLayer{link}
	var network gopacket.NetworkLayer
	if p.Source.Is4() {
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: p.Protocol, SrcIP: p.Source.AsSlice(), DstIP: p.Destination.AsSlice()}
		link.EthernetType, network, stack = layers.EthernetTypeIPv4, ip, append(stack, ip)
	} else if p.Source.Is6() {
		ip := &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: p.Protocol, SrcIP: p.Source.AsSlice(), DstIP: p.Destination.AsSlice()}
		link.EthernetType, network, stack = layers.EthernetTypeIPv6, ip, append(stack, ip)
	}
	var err error
	switch p.Protocol {
	case layers.IPProtocolTCP:
		tcp := &layers.TCP{SrcPort: layers.TCPPort(p.SourcePort), DstPort: layers.TCPPort(p.DestinationPort), ACK: true, Window: 1 << 15}
		stack, err = append(stack, tcp), tcp.SetNetworkLayerForChecksum(network)
	case layers.IPProtocolUDP:
		udp := &layers.UDP{SrcPort: layers.UDPPort(p.SourcePort), DstPort: layers.UDPPort(p.DestinationPort)}
		stack, err = append(stack, udp), udp.SetNetworkLayerForChecksum(network)
	}
	if err != nil {
		return nil, err
	}
	buffer := gopacket.NewSerializeBuffer()
	err = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, append(stack, gopacket.Payload(p.Payload))...)
	return buffer.Bytes(), err
}
