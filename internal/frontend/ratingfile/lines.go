package ratingfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
)

const maxLineBytes = 1 << 20

var errLongLine = errors.New("it is longer than the limit of 1 MiB: put each rating on a line of its own")

type line struct {
	number int
	text   string
	// ascii may be false of a line that is.
	ascii bool
}

// lines yields a file's lines, whatever ends them. They are parts of one string for
// each block of the file.
type lines struct {
	scanner *bufio.Scanner
	block   string
	// These describe the block.
	ascii, hasReturn bool

	number int
	unread []line
}

func newLines(text io.Reader) *lines {
	l := &lines{scanner: bufio.NewScanner(text)}
	l.scanner.Buffer(make([]byte, bufferBytes), maxLineBytes+len("\r\n"))
	l.scanner.Split(splitBlocks)
	return l
}

// splitBlocks gives all the whole lines, and never half of a CRLF.
func splitBlocks(data []byte, atEOF bool) (advance int, block []byte, _ error) {
	if advance = len(data); !atEOF {
		advance = bytes.LastIndexAny(bytes.TrimSuffix(data, []byte("\r")), "\r\n") + 1
	}
	if advance == 0 {
		return 0, nil, nil
	}
	return advance, data[:advance], nil
}

// next returns io.EOF after the last line.
func (l *lines) next() (line, error) {
	if len(l.unread) > 0 {
		next := l.unread[0]
		l.unread = l.unread[1:]
		return next, nil
	}
	if l.number++; l.block == "" {
		if err := l.nextBlock(); err != nil {
			return line{}, err
		}
	}
	text := l.cutLine()
	if len(text) > maxLineBytes {
		return line{}, atLine(l.number, errLongLine)
	}
	// Files that were joined have a mark each, and DOS ended its own with Ctrl-Z.
	return line{l.number, strings.TrimSuffix(strings.TrimPrefix(text, byteOrderMark), "\x1a"), l.ascii}, nil
}

func (l *lines) nextBlock() error {
	found := l.scanner.Scan()
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return atLine(l.number, errLongLine)
	case errors.Is(err, errEncoding):
		return atLine(l.number, err)
	case err != nil:
		return err
	case !found:
		return io.EOF
	}
	l.block = l.scanner.Text()
	l.ascii, l.hasReturn = asciiPrefix(l.scanner.Bytes()) == len(l.block), strings.Contains(l.block, "\r")
	return nil
}

func (l *lines) cutLine() (text string) {
	if !l.hasReturn {
		text, l.block, _ = strings.Cut(l.block, "\n")
		return text
	}
	end := 0
	for end < len(l.block) && l.block[end] != '\r' && l.block[end] != '\n' {
		end++
	}
	text, l.block = l.block[:end], strings.TrimPrefix(strings.TrimPrefix(l.block[end:], "\r"), "\n")
	return text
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
		if strings.Trim(next.text, " \t,;|\"") != "" && !isDecoration(next.text) {
			sample = append(sample, next)
		}
		if size += len(next.text); next.text != "" {
			seen = append(seen, next)
		}
	}
	l.unread = seen
	return sample, nil
}

var decoration = regexp.MustCompile(`^([-+|: \t]*---[-+|: \t]*|\(\d+ rows?\))$`)

// isDecoration knows the rules and row counts in what database shells print.
func isDecoration(text string) bool {
	return text != "" && strings.IndexByte("-+|:( ", text[0]) >= 0 && decoration.MatchString(text)
}
