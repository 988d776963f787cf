package ratingfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/powerring/powerring/internal/fault"
)

// eachRow visits the rows that are not empty, with their cells trimmed and empty
// ones at the end removed. The first row decides the separator. An error from
// visit comes back with the line's number.
func eachRow(r io.Reader, separators string, visit func(line int, cells []string) error) error {
	text := newLines(r)
	first, err := firstRow(text)
	var next func() (int, []string, error)
	if err == nil {
		next = splitter(text, first, separatorOf(first, separators))
	}
	for err == nil {
		var line int
		var cells []string
		if line, cells, err = next(); err != nil {
			break
		}
		if cells = trimCells(cells); len(cells) > 0 {
			if err := visit(line, cells); err != nil {
				return atLine(line, err)
			}
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// firstRow skips the comments with which edge lists begin.
func firstRow(text *lines) ([]byte, error) {
	for {
		line, err := text.next()
		if err != nil {
			return nil, err
		}
		if words := bytes.Fields(line); len(words) > 0 && len(bytes.Trim(words[0], "#%")) > 0 {
			return line, checkKind(line)
		}
	}
}

func checkKind(line []byte) error {
	switch start := bytes.TrimSpace(line); {
	case bytes.HasPrefix(start, []byte("\x1f\x8b")):
		return fault.Invalid("the file is compressed: unpack it first")
	case bytes.HasPrefix(start, []byte("PK\x03\x04")), bytes.HasPrefix(start, []byte("\xd0\xcf\x11\xe0")):
		return fault.Invalid("the file is a workbook or an archive: save it as CSV")
	case bytes.HasPrefix(start, []byte(`{"`)), bytes.HasPrefix(start, []byte("[{")), string(start) == "[", string(start) == "{":
		return fault.Invalid("the file is JSON: save it as CSV, or export it without --json")
	case bytes.HasPrefix(start, []byte(recordsMagic+" ")):
		return fault.Invalid("the file holds signed records, which only `import` reads: export without --signed")
	case bytes.IndexByte(line, 0) >= 0:
		return fault.Invalid("the file is binary, or UTF-16 without a byte-order mark: save it as CSV in UTF-8")
	}
	return nil
}

// separatorOf returns the first of the candidates that stands in the line
// outside quotes, or else the last of them.
func separatorOf(line []byte, candidates string) byte {
	var unquoted []byte
	for i, part := range bytes.Split(bytes.TrimSpace(line), []byte(`"`)) {
		if i%2 == 0 {
			unquoted = append(unquoted, part...)
		}
	}
	for _, c := range []byte(candidates) {
		if bytes.IndexByte(unquoted, c) >= 0 {
			return c
		}
	}
	return candidates[len(candidates)-1]
}

func splitter(text *lines, first []byte, separator byte) func() (int, []string, error) {
	skipped := text.number - 1
	text.putBack(first)
	reader := csv.NewReader(text)
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = rune(separator), -1, true
	reader.TrimLeadingSpace = separator != '\t' // it would swallow an empty cell
	return func() (int, []string, error) {
		cells, err := reader.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			err = atLine(skipped+bad.StartLine, fmt.Errorf(`%w: put the whole cell in quotes, and write a quote inside it as ""`, bad.Err))
		}
		if err != nil {
			return 0, nil, err
		}
		line, _ := reader.FieldPos(0)
		return skipped + line, cells, nil
	}
}

func trimCells(cells []string) []string {
	end := 0
	for i := range cells {
		if cells[i] = strings.TrimSpace(cells[i]); cells[i] != "" {
			end = i + 1
		}
	}
	return cells[:end]
}
