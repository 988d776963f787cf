//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// A relay and its peer use one port number on two loopback addresses, so the peer's is free too.
	// The relay dials from a third, which tells its connections from any that got round it.
	relayIP, hiddenIP, diallingIP = "127.0.0.1", "127.0.0.2", "127.0.0.3"
	// These bound what is on its way in one direction of a connection.
	chunkBytes, chunksInFlight = 32 << 10, 1024
)

// relay passes TCP connections on to one peer, and delays both of their directions. It needs no privileges.
type relay struct {
	listener *net.TCPListener
	delay    time.Duration
	// carried counts the bytes of both directions.
	carried atomic.Int64
}

func newRelay(delay time.Duration) (*relay, error) {
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.ParseIP(relayIP)})
	if err != nil {
		return nil, err
	}
	r := &relay{listener: listener, delay: delay}
	go r.accept()
	return r, nil
}

func (r *relay) port() int { return r.listener.Addr().(*net.TCPAddr).Port }

// flags put a peer behind the relay.
func (r *relay) flags() []string {
	return []string{"--listen", fmt.Sprintf("/ip4/%s/tcp/%d", hiddenIP, r.port()), "--announce", fmt.Sprintf("/ip4/%s/tcp/%d", relayIP, r.port())}
}

// accept returns when the listener is closed. Connections end with their peers.
func (r *relay) accept() {
	for {
		outer, err := r.listener.AcceptTCP()
		if err != nil {
			return
		}
		go r.join(outer)
	}
}

func (r *relay) join(outer *net.TCPConn) {
	time.Sleep(2 * r.delay) // TCP's own handshake would take a round trip
	inner, err := net.DialTCP("tcp4", &net.TCPAddr{IP: net.ParseIP(diallingIP)}, &net.TCPAddr{IP: net.ParseIP(hiddenIP), Port: r.port()})
	if err != nil {
		_ = outer.Close() // which is how the caller learns of the failure
		return
	}
	go r.forward(inner, outer)
	r.forward(outer, inner)
}

// forward writes each chunk one delay after it was read, and reads on meanwhile. At the end it closes to.
func (r *relay) forward(to io.WriteCloser, from io.Reader) {
	type chunk struct {
		data []byte
		due  time.Time
	}
	chunks := make(chan chunk, chunksInFlight)
	go func() {
		defer close(chunks)
		buffer := make([]byte, chunkBytes)
		for {
			n, err := from.Read(buffer)
			r.carried.Add(int64(n))
			chunks <- chunk{slices.Clone(buffer[:n]), time.Now().Add(r.delay)}
			if err != nil {
				return
			}
		}
	}()
	for c := range chunks {
		time.Sleep(time.Until(c.due))
		_, _ = to.Write(c.data) // the other direction reads the same failure, and closes from
	}
	_ = to.Close()
}

// checkNotBypassed fails if the kernel knows a connection to the peer that the relay did not make.
// It also remembers, for a minute, most that have closed.
func (r *relay) checkNotBypassed() error {
	table, err := os.ReadFile("/proc/net/tcp")
	if err != nil {
		return err
	}
	hidden := fmt.Sprintf("%s:%04X", inProc(hiddenIP), r.port())
	listed := false
	for line := range strings.Lines(string(table)) {
		fields := strings.Fields(line)
		if len(fields) < 3 || !slices.Contains(fields[1:3], hidden) {
			continue
		}
		listed = true
		other := fields[1]
		if other == hidden {
			other = fields[2]
		}
		if ip, _, _ := strings.Cut(other, ":"); ip != inProc(diallingIP) && ip != inProc("0.0.0.0") {
			return fmt.Errorf("a connection to port %d got round its relay, so the delay does not hold", r.port())
		}
	}
	if !listed {
		return errors.New("/proc/net/tcp does not list a peer's listener, so the delay cannot be checked")
	}
	return nil
}

// inProc writes an address as /proc/net/tcp does.
func inProc(ip string) string {
	return fmt.Sprintf("%08X", binary.NativeEndian.Uint32(net.ParseIP(ip).To4()))
}
