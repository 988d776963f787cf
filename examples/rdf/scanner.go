package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// These are the characters of blank node labels in the N-Triples grammar.
const (
	labelStart = `0-9A-Za-z_\x{C0}-\x{D6}\x{D8}-\x{F6}\x{F8}-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}` +
		`\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}`
	labelEnd = labelStart + `\-\x{B7}\x{300}-\x{36F}\x{203F}\x{2040}`
)

var (
	blankLabel  = regexp.MustCompile(`^[` + labelStart + `](?:[.` + labelEnd + `]*[` + labelEnd + `])?`)
	languageTag = regexp.MustCompile(`^[A-Za-z]+(?:-[A-Za-z0-9]+)*`)
	scheme      = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:`)
	codePoint   = regexp.MustCompile(`^(?:u[[:xdigit:]]{4}|U[[:xdigit:]]{8})`)

	shortEscapes = map[rune]rune{'t': '\t', 'b': '\b', 'n': '\n', 'r': '\r', 'f': '\f', '"': '"', '\'': '\'', '\\': '\\'}
	termForms    = [...]string{
		subject:   "a subject such as <http://example.org/s> or _:b",
		predicate: "a predicate such as <http://example.org/p>",
		object:    `an object such as <http://example.org/o>, _:b, "text" or "1"^^<` + xsd + `integer>`,
	}
)

// scanner reads the terms of one line of N-Triples.
type scanner struct {
	rest string
	// scope goes before each blank node's label.
	scope string
}

func (s *scanner) triple() (t triple, err error) {
	for _, r := range roles {
		if t[r], err = s.term(r); err != nil {
			return t, err
		}
	}
	if !s.accept(".") {
		return t, s.expected("a full stop after the object (convert Turtle or N-Quads to N-Triples first)")
	}
	if !s.atEnd() {
		return t, s.expected("a new line after the full stop")
	}
	return t, nil
}

func (s *scanner) term(r role) (term, error) {
	switch {
	case s.accept("<"):
		return s.iri()
	case r != predicate && s.accept("_:"):
		label := s.take(blankLabel)
		if label == "" {
			return "", s.expected("a label of letters or digits after _:")
		}
		// A label has no escapes, so this is the only way to keep it from printing what is hidden.
		if printable(label) != label {
			return "", fmt.Errorf("the label %.40q has an unprintable character: rename the blank node", label)
		}
		return term("_:" + s.scope + label), nil
	case r == object && s.accept(`"`):
		return s.literal()
	}
	return "", s.expected(termForms[r])
}

func (s *scanner) iri() (term, error) {
	iri, err := s.until('>', nil)
	if err != nil {
		return "", err
	}
	for _, r := range iri {
		if r <= ' ' || strings.ContainsRune("<>\"{}|^`\\", r) {
			return "", fmt.Errorf("the IRI %.60q contains %q: write that as %%%02X", iri, r, r)
		}
	}
	if !scheme.MatchString(iri) {
		return "", fmt.Errorf("the IRI %.60q is relative: write it in full, with a scheme such as http", iri)
	}
	return term("<" + printable(iri) + ">"), nil
}

func (s *scanner) literal() (term, error) {
	text, err := s.until('"', shortEscapes)
	switch {
	case err != nil:
		return "", err
	case s.accept("@"):
		tag := s.take(languageTag)
		if tag == "" {
			return "", s.expected("a language such as en-GB after @")
		}
		return quoted(text) + "@" + term(strings.ToLower(tag)), nil
	case s.accept("^^"):
		if !s.accept("<") {
			return "", s.expected("a datatype such as <" + xsd + "integer> after ^^")
		}
		datatype, err := s.iri()
		if datatype != "<"+xsd+"string>" { // which a plain literal has already
			return quoted(text) + "^^" + datatype, err
		}
	}
	return quoted(text), nil
}

// until decodes the text up to a closing mark. Escapes of code points are always allowed.
func (s *scanner) until(closing rune, escapes map[rune]rune) (string, error) {
	var text strings.Builder
	for s.rest != "" {
		r := s.next()
		if r == closing {
			return text.String(), nil
		}
		if r == '\\' {
			var err error
			if r, err = s.unescape(escapes); err != nil {
				return "", err
			}
		}
		text.WriteRune(r)
	}
	return "", fmt.Errorf("the closing %c is missing: add it, and keep each triple on one line", closing)
}

func (s *scanner) unescape(escapes map[rune]rune) (rune, error) {
	if escape := s.take(codePoint); escape != "" {
		code, err := strconv.ParseInt(escape[1:], 16, 32)
		if err != nil || !utf8.ValidRune(rune(code)) {
			return 0, fmt.Errorf(`\%s is no Unicode character: write a surrogate pair as one \U and eight hex digits`, escape)
		}
		return rune(code), nil
	}
	if r, ok := escapes[s.next()]; ok {
		return r, nil
	}
	return 0, errors.New(`a backslash starts no valid escape: use \u and four hex digits, or in a literal \\ for a backslash`)
}

func (s *scanner) next() rune {
	r, size := utf8.DecodeRuneInString(s.rest)
	s.rest = s.rest[size:]
	return r
}

func (s *scanner) take(pattern *regexp.Regexp) string {
	match := pattern.FindString(s.rest)
	s.rest = s.rest[len(match):]
	return match
}

// accept skips spaces, and then the mark if it comes next.
func (s *scanner) accept(mark string) (found bool) {
	s.rest, found = strings.CutPrefix(strings.TrimLeft(s.rest, " \t"), mark)
	return found
}

// atEnd reports whether at most a comment is left.
func (s *scanner) atEnd() bool {
	s.rest = strings.TrimLeft(s.rest, " \t")
	return s.rest == "" || s.rest[0] == '#'
}

func (s *scanner) expected(what string) error {
	if s.rest == "" {
		return fmt.Errorf("found nothing more, but expected %s", what)
	}
	return fmt.Errorf("found %.30q, but expected %s", s.rest, what)
}
