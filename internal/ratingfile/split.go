package ratingfile

import (
	"errors"
	"strings"
)

// spaces is the separator of cells that have any run of spaces and tabs between them.
const spaces = ' '

const maxRowLines = 1000

var (
	errOpenQuote  = errors.New(`a quote is never closed: put the whole cell in quotes, and write a quote inside it as ""`)
	errAfterQuote = errors.New(`text follows a closing quote: put the whole cell in quotes, and write a quote inside it as ""`)
)

// split appends a row's cells, trimmed and less the empty ones at its end. It differs
// from encoding/csv in allowing spaces around a quoted cell, and quotes in a bare one.
func split(cells []string, text string, separator byte) ([]string, error) {
	padding, filled := " \t\u00a0", 0
	if separator == '\t' {
		padding = " \u00a0"
	}
	for more := true; more; {
		var cell string
		if text = strings.TrimLeft(text, padding); strings.HasPrefix(text, `"`) {
			var closed bool
			if cell, text, closed = unquote(text[1:]); !closed {
				return nil, errOpenQuote
			}
			var stray string
			if stray, text, more = cutCell(text, separator); strings.TrimSpace(stray) != "" {
				return nil, errAfterQuote
			}
		} else {
			cell, text, more = cutCell(text, separator)
		}
		if cells = append(cells, strings.TrimSpace(cell)); cells[len(cells)-1] != "" {
			filled = len(cells)
		}
	}
	return cells[:filled], nil
}

func cutCell(text string, separator byte) (cell, rest string, more bool) {
	end := strings.IndexByte(text, separator)
	if separator == spaces {
		end = strings.IndexAny(text, " \t")
	}
	if end < 0 {
		return text, "", false
	}
	return text[:end], text[end+1:], true
}

// unquote reads up to the quote that is not doubled.
func unquote(text string) (cell, rest string, closed bool) {
	for end := 0; ; end += 2 {
		i := strings.IndexByte(text[end:], '"')
		if i < 0 {
			return "", "", false
		}
		if end += i; !strings.HasPrefix(text[end+1:], `"`) {
			return strings.ReplaceAll(text[:end], `""`, `"`), text[end+1:], true
		}
	}
}

// nextRow reads on while a quoted cell is open, as one in an ignored column may span lines.
func (l *lines) nextRow(cells []string, first line, separator byte) ([]string, error) {
	text := []byte(nil)
	cells, err := split(cells[:0], first.text, separator)
	for errors.Is(err, errOpenQuote) {
		if text == nil {
			text = []byte(first.text)
		}
		next, failed := l.next()
		if text = append(append(text, '\n'), next.text...); failed != nil || len(text) > maxLineBytes || next.number > first.number+maxRowLines {
			return nil, errOpenQuote
		}
		if _, _, closes := unquote(next.text); closes {
			cells, err = split(nil, string(text), separator)
		}
	}
	return cells, err
}
