package ratingfile

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

// A file of signed records is a line with its format and their number, and then
// each record in base64 on a line of its own.
const (
	recordsMagic  = "powerring-records"
	recordsHeader = recordsMagic + " %d %d"
	recordsFormat = 1
)

// WriteRecords saves encoded records.
func WriteRecords(w io.Writer, records [][]byte) error {
	out := bufio.NewWriter(w)
	_, _ = fmt.Fprintf(out, recordsHeader+"\n", recordsFormat, len(records)) // Flush reports any failure
	for _, data := range records {
		_, _ = fmt.Fprintln(out, base64.StdEncoding.EncodeToString(data))
	}
	return out.Flush()
}

// HoldsRecords looks at the start of a file, however it is packed or encoded.
func HoldsRecords(r *bufio.Reader) bool {
	start, _ := r.Peek(r.Size()) // a shorter file gives what it has
	text, _, err := decode(bytes.NewReader(start), "", &Report{})
	return err == nil && bytes.HasPrefix(peek(text), []byte(recordsMagic+" "))
}

// ReadRecords reads what WriteRecords has saved, and verifies it for a network.
func ReadRecords(r io.Reader, network trust.NetworkID) (records []*trust.Record, _ error) {
	decoded, _, err := decode(r, "", &Report{})
	if err != nil {
		return nil, err
	}
	text := newLines(decoded)
	line, err := text.next()
	var format, count int
	if _, bad := fmt.Sscanf(line.text, recordsHeader, &format, &count); err != nil || bad != nil {
		return nil, atLine(1, errors.New("this is not a file of signed records: make one with `powerring export --signed`"))
	}
	if format != recordsFormat {
		return nil, errkind.Invalid("the file has format %d and this build reads format %d: upgrade powerring", format, recordsFormat)
	}
	for line, err = text.next(); err == nil; line, err = text.next() {
		encoded := bytes.TrimSpace([]byte(line.text))
		if len(encoded) == 0 {
			continue
		}
		record, err := decodeRecord(encoded, network)
		if err != nil {
			return nil, atLine(line.number, fmt.Errorf("%w: use an unchanged export of this network", err))
		}
		records = append(records, record)
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(records) != count {
		return nil, errkind.Invalid("the file should hold %d records and has %d: copy or export it again", count, len(records))
	}
	return records, nil
}

func decodeRecord(line []byte, network trust.NetworkID) (*trust.Record, error) {
	if bytes.HasPrefix(line, []byte(recordsMagic)) {
		return nil, errors.New("a second export begins here, and files cannot be joined")
	}
	data, err := base64.StdEncoding.AppendDecode(nil, line)
	if err != nil {
		return nil, err
	}
	record, err := ledger.Parse(data)
	if err != nil {
		return nil, err
	}
	return record, record.Verify(network)
}
