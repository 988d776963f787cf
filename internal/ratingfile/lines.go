package ratingfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
)

const maxLineBytes = 1 << 20

var errLongLine = errors.New("it is longer than the limit of 1 MiB: put each rating on a line of its own")

type line struct {
	number int
	text   string
}

// lines yields a file's lines, whatever ends them.
type lines struct {
	scanner *bufio.Scanner
	number  int
	unread  []line
}

func newLines(text io.Reader) *lines {
	l := &lines{scanner: bufio.NewScanner(text)}
	l.scanner.Buffer(make([]byte, bufferBytes), maxLineBytes+len("\r\n"))
	l.scanner.Split(splitLines)
	return l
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

// next returns io.EOF after the last line.
func (l *lines) next() (line, error) {
	if len(l.unread) > 0 {
		next := l.unread[0]
		l.unread = l.unread[1:]
		return next, nil
	}
	l.number++
	found := l.scanner.Scan()
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong) || found && len(l.scanner.Bytes()) > maxLineBytes:
		return line{}, atLine(l.number, errLongLine)
	case errors.Is(err, errEncoding):
		return line{}, atLine(l.number, err)
	case err != nil:
		return line{}, err
	case !found:
		return line{}, io.EOF
	}
	// Files that were joined have a mark each, and DOS ended its own with Ctrl-Z.
	return line{l.number, strings.TrimSuffix(strings.TrimPrefix(l.scanner.Text(), byteOrderMark), "\x1a")}, nil
}

// sample looks ahead at up to so many lines that are not blank.
func (l *lines) sample(n int) (sample []line, _ error) {
	var seen []line
	for size := 0; len(sample) < n && size < 4*maxLineBytes; {
		next, err := l.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		// Blank lines need not be kept: no name can span them.
		if strings.Trim(next.text, " \t,;|\"") != "" {
			sample = append(sample, next)
		}
		if size += len(next.text); next.text != "" {
			seen = append(seen, next)
		}
	}
	l.unread = seen
	return sample, nil
}
