package api

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/powerring/powerring/peer"
)

const (
	// A body's lists may have one entry for each bytesPerEntry of it, which is the length of
	// the shortest anchor. A rating is longer. However short the body, spareEntries are allowed.
	bytesPerEntry = len(`{"name":"a","weight":1},`)
	spareEntries  = peer.MaxData
	// maxKeys is more than any object of a request has.
	maxKeys = 32
)

// checkJSON reads a body's first value without keeping it. It refuses lists that would take far
// more memory than the body, and text that encoding/json would silently give another meaning:
// broken Unicode, a repeated key, and null for a rater or in a list.
func checkJSON(data []byte) error {
	// The library would tell "rater" from "Rater", which encoding/json takes for the same.
	c := jsonCheck{decoder: jsontext.NewDecoder(bytes.NewBuffer(data), jsontext.AllowDuplicateNames(true))}
	c.entriesLeft = max(len(data)/bytesPerEntry, spareEntries)
	err := c.value()
	if malformed, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Errorf("at byte %d: %w", malformed.ByteOffset+1, malformed.Err)
	}
	return err
}

type jsonCheck struct {
	decoder     *jsontext.Decoder
	entriesLeft int
	// keys are those of the objects that are open, the innermost last.
	keys []string
}

func (c *jsonCheck) value() error {
	token, err := c.decoder.ReadToken()
	if err != nil {
		return err
	}
	switch token.Kind() {
	case '[':
		err = c.entries()
	case '{':
		err = c.members()
	default:
		return nil
	}
	if err == nil {
		_, err = c.decoder.ReadToken() // the closing bracket
	}
	return err
}

func (c *jsonCheck) entries() error {
	for c.decoder.PeekKind() != ']' {
		c.entriesLeft--
		if c.entriesLeft < 0 {
			return errors.New("its lists have too many entries for its size")
		}
		if err := c.notNull(); err != nil {
			return err
		}
	}
	return nil
}

func (c *jsonCheck) members() error {
	outer := len(c.keys)
	for c.decoder.PeekKind() != '}' {
		token, err := c.decoder.ReadToken()
		if err != nil {
			return err
		}
		key, earlier := token.String(), c.keys[outer:]
		c.keys = append(c.keys, key)
		switch {
		case len(earlier) >= maxKeys:
			err = errors.New("an object has too many keys")
		case slices.ContainsFunc(earlier, func(other string) bool { return strings.EqualFold(key, other) }):
			err = fmt.Errorf("%.80s is given twice", c.decoder.StackPointer())
		case strings.EqualFold(key, "rater"): // null would turn another's rating into the peer's own
			err = c.notNull()
		default:
			err = c.value()
		}
		if err != nil {
			return err
		}
	}
	c.keys = c.keys[:outer]
	return nil
}

func (c *jsonCheck) notNull() error {
	isNull := c.decoder.PeekKind() == 'n'
	if err := c.value(); err != nil || !isNull {
		return err
	}
	return fmt.Errorf("%.80s is null, where it must have a value or be left out", c.decoder.StackPointer())
}
