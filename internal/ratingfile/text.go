package ratingfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/powerring/powerring/internal/fault"
)

const maxLineBytes = 1 << 20

// lines yields a file's lines as UTF-8, whatever ends them.
type lines struct {
	scanner *bufio.Scanner
	number  int
	unread  []byte // what Read has yet to give
}

func newLines(r io.Reader) *lines {
	scanner := bufio.NewScanner(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	scanner.Buffer(make([]byte, 64<<10), maxLineBytes+len("\r\n"))
	scanner.Split(splitLines)
	return &lines{scanner: scanner}
}

func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

// next returns a line that is valid until the following call, or io.EOF.
func (l *lines) next() ([]byte, error) {
	l.number++
	found := l.scanner.Scan()
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong) || found && len(l.scanner.Bytes()) > maxLineBytes:
		return nil, atLine(l.number, errors.New("it is longer than the limit of 1 MiB: put each rating on a line of its own"))
	case err != nil:
		return nil, err
	case !found:
		return nil, io.EOF
	}
	return l.scanner.Bytes(), nil
}

// Read gives the lines, each ending in a line feed, to a CSV reader.
func (l *lines) Read(p []byte) (int, error) {
	if len(l.unread) == 0 {
		line, err := l.next()
		if err != nil {
			return 0, err
		}
		l.putBack(line)
	}
	n := copy(p, l.unread)
	l.unread = l.unread[n:]
	return n, nil
}

func (l *lines) putBack(line []byte) { l.unread = append(append(l.unread[:0], line...), '\n') }

func atLine(number int, err error) error {
	return fault.Mark(fault.ErrInvalid, fmt.Errorf("line %d: %w", number, err))
}
