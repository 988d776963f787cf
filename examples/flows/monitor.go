package main

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strings"

	"github.com/gopacket/gopacket/layers"

	"example.com/powerring-examples/internal/capture"

	"github.com/powerring/powerring/peer"
)

const (
	byProtocol = "protocol"
	byPort     = "port"

	// maxFlows bounds the memory for telling new flows from known ones, to about 100 MB.
	maxFlows = 1 << 19
)

// group has a port in its low 16 bits, the IP protocol in the next 8, and then two flags.
type group uint32

const (
	withPort group = 1 << 24
	notIP    group = 1 << 25
)

func groupOf(p capture.Packet) group {
	if !p.Source.IsValid() {
		return notIP
	}
	g := group(p.Protocol) << 16
	if p.HasPorts {
		g |= withPort | group(min(p.SourcePort, p.DestinationPort))
	}
	return g
}

func (g group) withoutPort() group { return g &^ (withPort | 0xffff) }

func (g group) String() string {
	protocol := layers.IPProtocol(g >> 16)
	name := strings.ToLower(protocol.String())
	switch {
	case g&notIP != 0:
		return "not-ip"
	case g&withPort != 0:
		return fmt.Sprintf("%s/%d", name, uint16(g))
	case strings.HasPrefix(name, "unknown"):
		return fmt.Sprintf("ip-%d", protocol)
	}
	return name
}

type sums struct{ Bytes, Packets, Flows uint64 }

func (s sums) plus(t sums) sums {
	return sums{s.Bytes + t.Bytes, s.Packets + t.Packets, s.Flows + t.Flows}
}

type flow struct {
	source, destination netip.AddrPort
	group               group
}

// monitor holds one capture's sums. There are at most about 131,000 groups, whatever its size.
type monitor struct {
	groups map[group]sums
}

// load also returns what it has read before an error.
func load(ctx context.Context, path string, flowLimit int, notes io.Writer) (*monitor, error) {
	m := &monitor{groups: map[group]sums{}}
	known, forgot := map[flow]bool{}, false
	err := capture.ReadFile(ctx, path, func(p capture.Packet) {
		f := flow{netip.AddrPortFrom(p.Source, p.SourcePort), netip.AddrPortFrom(p.Destination, p.DestinationPort), groupOf(p)}
		added := sums{Bytes: uint64(p.WireLength), Packets: 1}
		if f.group != notIP && !known[f] {
			if len(known) == flowLimit {
				clear(known)
				forgot = true
			}
			known[f], added.Flows = true, 1
		}
		m.groups[f.group] = m.groups[f.group].plus(added)
	})
	if forgot {
		_, _ = fmt.Fprintf(notes, "warning: %q has more than %d flows, so long ones may count again; bytes and packets are exact: split it by host for exact flows\n", path, flowLimit)
	}
	if err == nil && len(m.groups) == 0 {
		_, _ = fmt.Fprintf(notes, "warning: %q has no packets: check the capture's interface and filter\n", path)
	}
	return m, err
}

func (m *monitor) Reducers() map[string]peer.Reducer {
	return map[string]peer.Reducer{pageReducer: m}
}
