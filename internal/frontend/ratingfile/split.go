package ratingfile

import (
	"errors"
	"strings"
)

// spaces is the separator of cells that have any run of spaces and tabs between them.
const spaces = ' '

const maxRowLines = 1000

var (
	errOpenQuote  = errors.New(`a quote is never closed: put the whole cell in quotes, and write a quote inside it as "", or use --quotes no`)
	errAfterQuote = errors.New(`text follows a closing quote: put the whole cell in quotes, and write a quote inside it as "", or use --quotes no`)
)

// split appends a row's cells, trimmed and less the empty ones at its end. It differs
// from encoding/csv in allowing spaces around a quoted cell, and quotes in a bare one.
func split(cells []string, text string, separator byte, quotes bool) ([]string, error) {
	if plain, ok := splitPlain(cells, text, separator); ok {
		return plain, nil
	}
	padding, filled := " \t\u00a0", 0
	if separator == '\t' {
		padding = " \u00a0"
	}
	for more := true; more; {
		var cell string
		if text = strings.TrimLeft(text, padding); quotes && strings.HasPrefix(text, `"`) {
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

// splitPlain is a short cut for a row of bare ASCII cells, none empty or padded.
func splitPlain(cells []string, text string, separator byte) (_ []string, ok bool) {
	start := 0
	for i := range len(text) {
		if b := text[i]; b == separator && i > start {
			cells, start = append(cells, text[start:i]), i+1
		} else if b-'#' > '~'-'#' || b == separator {
			return nil, false
		}
	}
	return append(cells, text[start:]), start < len(text)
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

// restOfRow reads on while a quoted cell is open, as one in an ignored column may span lines.
func (l *lines) restOfRow(first line, separator byte) (cells []string, last line, err error) {
	text := []byte(first.text)
	for err = errOpenQuote; errors.Is(err, errOpenQuote); {
		var failed error
		last, failed = l.next()
		if text = append(append(text, '\n'), last.text...); failed != nil || len(text) > maxLineBytes || last.number > first.number+maxRowLines {
			return nil, last, stop{errOpenQuote}
		}
		if _, _, closes := unquote(last.text); closes {
			cells, err = split(nil, string(text), separator, true)
		}
	}
	return cells, last, err
}
