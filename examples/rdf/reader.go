package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"
)

// maxLine leaves room in a message for any one triple.
const maxLine = 128 << 10

var (
	errLongLine = fmt.Errorf("the line, with its unprintable characters escaped, is over %d KiB: shorten it, or put each triple on its own line", maxLine>>10)
	errEncoding = errors.New("this is not UTF-8 text: unpack the file if it is compressed, or save it as UTF-8")
)

// readFiles merges files into one graph, and returns each of its triples once.
func readFiles(paths []string) (graph []triple, _ error) {
	var done []os.FileInfo
	seen := map[triple]bool{}
	for i, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", path, errors.Unwrap(err))
		}
		if info.IsDir() {
			return nil, fmt.Errorf("%s is a folder: name the files in it", path)
		}
		// Reading a file again would double its blank nodes.
		if slices.ContainsFunc(done, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
			continue
		}
		done = append(done, info)
		triples, err := readFile(path, fmt.Sprintf("f%d.", i+1))
		if err != nil {
			return nil, err
		}
		for _, t := range triples {
			if !seen[t] {
				seen[t], graph = true, append(graph, t)
			}
		}
	}
	return graph, nil
}

func readFile(path, scope string) (_ []triple, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	return readTriples(file, path, scope)
}

// readMessage holds what a peer sent to the rules for a file. Its blank nodes are already scoped.
func readMessage(data []byte) ([]triple, error) {
	return readTriples(bytes.NewReader(data), "message", "")
}

func readTriples(in io.Reader, name, scope string) (triples []triple, _ error) {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxLine+len("\r\n"))
	lines.Split(splitLines)
	number := 1
	for ; lines.Scan(); number++ {
		// Editors put a byte-order mark first in a file, and joining files moves it further in.
		s := scanner{rest: strings.TrimPrefix(lines.Text(), "\uFEFF"), scope: scope}
		if !utf8.ValidString(s.rest) {
			return nil, fmt.Errorf("%s:%d: %w", name, number, errEncoding)
		}
		if s.atEnd() {
			continue
		}
		t, err := s.triple()
		switch {
		case err != nil && looksLikeUTF16(lines.Text()):
			err = errEncoding
		case err == nil && len(t.line()) > maxLine:
			err = errLongLine
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
		triples = append(triples, t)
	}
	err := lines.Err()
	if errors.Is(err, bufio.ErrTooLong) {
		err = errLongLine
	}
	if err != nil {
		return nil, fmt.Errorf("%s:%d: %w", name, number, err)
	}
	return triples, nil
}

// looksLikeUTF16 relies on a line's first character being ASCII, which UTF-16 pads with a zero.
func looksLikeUTF16(line string) bool { return strings.Contains(line[:min(len(line), 2)], "\x00") }

// splitLines is bufio.ScanLines, but N-Triples also lets a lone CR end a line.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	if end >= 0 && end+1 < len(data) && data[end] == '\r' && data[end+1] != '\n' {
		return end + 1, data[:end], nil
	}
	return bufio.ScanLines(data, atEOF)
}
