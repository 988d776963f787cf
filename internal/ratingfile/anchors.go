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
	rows := 0
	err := eachRow(r, "\t;,", func(_ int, cells []string) error {
		if rows++; rows == 1 && slices.Contains(anchorHeadings, strings.ToLower(cells[0])) && !slices.ContainsFunc(cells, isNumber) {
			return nil
		}
		if len(cells) > 2 {
			return errors.New("it has more than two cells: a row is a name and, if you like, a weight")
		}
		anchor, err := anchorOf(cells[0], cells[1:]...)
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
