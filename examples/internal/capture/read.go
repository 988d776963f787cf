// Package capture reads and writes the examples' capture files. It never opens an interface.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	// maxRecord bounds what is read for one packet, whatever length the file declares.
	maxRecord = 16 << 20
	// maxDefinitions bounds the interfaces and host names of a pcapng file, which pcapgo retains.
	maxDefinitions = 1 << 18

	gzipMagic   = "\x1f\x8b"
	pcapngMagic = "\n\r\r\n"
)

// ErrIncomplete marks a file that was read up to a flaw. The packets before it are sound.
var ErrIncomplete = errors.New("the rest is unreadable")

// ReadFile visits the packets of a pcap or pcapng file, which may be gzipped.
// A payload is valid only during its visit.
func ReadFile(ctx context.Context, path string, visit func(Packet)) error {
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("%q: %w: check the path and its permissions", path, errors.Unwrap(err))
	}
	defer func() { _ = file.Close() }()
	if err := read(ctx, file, visit); err != nil {
		return fmt.Errorf("%q: %w", path, err)
	}
	return nil
}

func read(ctx context.Context, file io.Reader, visit func(Packet)) error {
	input := bufio.NewReader(file)
	if _, err := input.Peek(1); errors.Is(err, io.EOF) {
		return errors.New("the file is empty: capture again, or leave it out")
	}
	frames, err := open(input)
	if err != nil {
		return fmt.Errorf("no pcap or pcapng header (%w): give a file that tcpdump -w or Wireshark wrote, plain or gzipped", err)
	}
	for count := 0; ctx.Err() == nil; count++ {
		data, info, link, err := frames.next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			return fmt.Errorf("cut short after %d packets, so %w: let the capture finish, or copy it again", count, ErrIncomplete)
		case err != nil:
			return fmt.Errorf("damaged after %d packets (%w), so %w: copy it again, or repair it with pcapfix", count, err, ErrIncomplete)
		}
		decoder := linkDecoder(link)
		if decoder == nil {
			return fmt.Errorf("link type %d is not supported: capture on an Ethernet, loopback, PPP, raw IP or Linux \"any\" interface", link)
		}
		packet := decode(data, decoder)
		packet.WireLength, packet.Clipped = info.Length, len(data) < info.Length
		visit(packet)
	}
	return ctx.Err()
}

// frameReader hides which of the two formats a file has.
type frameReader struct {
	budget *io.LimitedReader
	pcap   *pcapgo.Reader
	pcapng *pcapgo.NgReader
}

func open(input *bufio.Reader) (r frameReader, err error) {
	if startsWith(input, gzipMagic) {
		plain, err := gzip.NewReader(input)
		if err != nil {
			return r, err
		}
		// pcapgo would unpack a second layer itself, out of the budget's sight.
		if input = bufio.NewReader(plain); startsWith(input, gzipMagic) {
			return r, errors.New("it is gzipped twice")
		}
	}
	r.budget = &io.LimitedReader{R: input, N: maxRecord}
	if startsWith(input, pcapngMagic) {
		r.pcapng, err = pcapgo.NewNgReader(r.budget, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	} else {
		r.pcap, err = pcapgo.NewReader(r.budget)
	}
	return r, err
}

func startsWith(input *bufio.Reader, magic string) bool {
	start, _ := input.Peek(len(magic)) // The next read meets the same error.
	return bytes.Equal(start, []byte(magic))
}

// next gives io.EOF only at the proper end of the file.
func (r frameReader) next() (data []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
	r.budget.N = maxRecord
	if r.pcap != nil {
		data, info, err = r.pcap.ZeroCopyReadPacketData()
		link = r.pcap.LinkType()
	} else if data, info, err = r.pcapng.ZeroCopyReadPacketData(); err == nil {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	switch {
	case r.budget.N == 0 || info.CaptureLength > maxRecord || info.Length > maxRecord:
		err = fmt.Errorf("a record is longer than %d MiB", maxRecord>>20)
	case r.pcapng != nil && r.pcapng.NInterfaces()+r.pcapng.NNames() > maxDefinitions:
		err = fmt.Errorf("it defines more than %d interfaces and names", maxDefinitions)
	case info.CaptureLength > info.Length:
		err = errors.New("more of a packet was captured than was sent")
	case errors.Is(err, io.EOF) && info.CaptureLength > 0:
		err = io.ErrUnexpectedEOF
	}
	return data, info, link, err
}
