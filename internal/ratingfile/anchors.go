package ratingfile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/trust"
)

var anchorHeadings = []string{"name", "anchor", "subject", "id", "i"}

// ReadAnchors reads rows of a name and an optional weight. Spaces do not
// separate them, since a name that stands alone may hold some.
func ReadAnchors(r io.Reader) ([]trust.Anchor, error) {
	var anchors []trust.Anchor
	var l *anchorLayout
	err := eachRow(r, "\t;,", func(_ int, cells []string) (err error) {
		if l == nil {
			if l, err = anchorLayoutOf(cells); err != nil || l.header {
				return err
			}
		}
		anchor, err := l.anchor(cells)
		anchors = append(anchors, anchor)
		return err
	})
	if err == nil && len(anchors) == 0 {
		err = fault.Invalid("the file names no anchor: put a name on each line")
	}
	return anchors, err
}

// ParseAnchor reads NAME or NAME=WEIGHT. A name that holds "=" needs a weight.
func ParseAnchor(text string) (trust.Anchor, error) {
	if i := strings.LastIndexByte(text, '='); i >= 0 {
		return anchorOf(text[:i], text[i+1:])
	}
	return anchorOf(text)
}

func anchorOf(name string, weight ...string) (anchor trust.Anchor, err error) {
	anchor = trust.Anchor{Name: name, Weight: 1}
	if len(weight) > 0 {
		if anchor.Weight, err = ParseValue(weight[0]); err != nil {
			return anchor, fmt.Errorf("the weight of anchor %.40q: %w", name, err)
		}
	}
	params := trust.DefaultParams()
	params.Anchors = []trust.Anchor{anchor}
	_, err = params.Clean()
	return anchor, err
}

type anchorLayout struct {
	name, weight, width int
	header              bool
}

func anchorLayoutOf(first []string) (*anchorLayout, error) {
	named := func(names []string) int {
		return slices.IndexFunc(first, func(cell string) bool { return slices.Contains(names, strings.ToLower(cell)) })
	}
	l := &anchorLayout{name: named(anchorHeadings), weight: named(headings[valueColumn]), width: len(first), header: true}
	switch {
	case l.name == absent && l.weight == absent || slices.ContainsFunc(first, isNumber):
		return &anchorLayout{name: 0, weight: 1, width: 2}, nil
	case l.name == absent || l.weight == absent && len(first) > 1:
		return l, errors.New(`call the header's columns "name" and, if the file has a second, "weight"`)
	}
	return l, nil
}

func (l *anchorLayout) anchor(cells []string) (trust.Anchor, error) {
	if len(cells) > l.width {
		return trust.Anchor{}, fmt.Errorf("it has %d cells: a row is a name and, if you like, a weight", len(cells))
	}
	cells = append(cells, make([]string, l.width-len(cells))...)
	if l.weight == absent || cells[l.weight] == "" && !l.header {
		return anchorOf(fromText(cells[l.name]))
	}
	return anchorOf(fromText(cells[l.name]), cells[l.weight])
}
