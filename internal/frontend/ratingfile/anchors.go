package ratingfile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/trust"
)

// ReadAnchors reads rows of a name and an optional weight. Of the options it
// takes the encoding and the decimal sign.
func ReadAnchors(r io.Reader, options Options) (anchors []trust.Anchor, report Report, _ error) {
	s, err := newScanner(anchorSchema, Options{Encoding: options.Encoding, Decimal: options.Decimal}, &report)
	if sum := 0.0; err == nil {
		err = s.scan(r, func(r *row) error {
			anchor, err := checked(trust.Anchor{Name: r.subject, Weight: r.value})
			if strings.EqualFold(anchor.Name, "total") && len(anchors) > 1 && math.Abs(anchor.Weight-sum) < sum/1000 {
				return errors.New("this row adds up the others, and is no anchor: remove it")
			}
			anchors, sum = append(anchors, anchor), sum+anchor.Weight
			return err
		})
	}
	if report.Rows = len(anchors); err == nil && len(anchors) == 0 {
		err = errkind.Invalid("the file names no anchor: put a name on each line")
	}
	return anchors, report, err
}

// ParseAnchor reads NAME or NAME=WEIGHT. A name that holds "=" needs a weight.
func ParseAnchor(text string) (anchor trust.Anchor, err error) {
	anchor = trust.Anchor{Name: text, Weight: 1}
	if i := strings.LastIndexByte(text, '='); i >= 0 {
		anchor.Name = text[:i]
		if anchor.Weight, err = ParseValue(text[i+1:]); err != nil {
			return anchor, fmt.Errorf("the weight of anchor %.40q: %w", anchor.Name, err)
		}
	}
	return checked(anchor)
}

func checked(anchor trust.Anchor) (trust.Anchor, error) {
	params := trust.DefaultParams()
	params.Anchors = []trust.Anchor{anchor}
	params, err := params.Clean()
	if err != nil {
		return anchor, err
	}
	return params.Anchors[0], nil
}
