package ratingfile

import (
	"errors"
	"fmt"
	"slices"
)

// errUndecided holds a row back until the whole file has been seen.
var errUndecided = errors.New("undecided")

// stop marks an error about the whole file, which skipping a row does not mend.
type stop struct{ error }

func (s stop) Unwrap() error { return s.error }

// convention is one of two ways to write something, which a file follows throughout.
type convention struct {
	flag    string
	choices [2]string
	// meanings say what each choice does.
	meanings [2]string
	chosen   int    // by the flag, or absent
	shown    [2]int // the first line that can be read only so
	closed   bool   // every line has been seen
	noted    bool
	report   *Report
}

// readings are what a cell means under each choice.
type readings[T comparable] struct {
	value [2]T
	valid [2]bool
	// usual is the choice to take where the file shows neither, or absent.
	usual int
	// plain is set where that needs no mention.
	plain bool
}

// pick needs at least one valid reading.
func pick[T comparable](c *convention, r readings[T], text string, line int) (none T, _ error) {
	switch {
	case c.chosen != absent && !r.valid[c.chosen]:
		return none, fmt.Errorf("%.40q does not fit --%s %s", text, c.flag, c.choices[c.chosen])
	case c.chosen != absent:
		return r.value[c.chosen], nil
	case r.valid[0] != r.valid[1]:
		only := slices.Index(r.valid[:], true)
		if c.shown[only] == 0 {
			c.shown[only] = line
		}
		return r.value[only], nil
	case r.value[0] == r.value[1]:
		return r.value[0], nil
	case !c.closed:
		return none, errUndecided
	}
	choice, reason := r.usual, "is usual in that form"
	for i, line := range c.shown {
		if line > 0 {
			choice, reason = i, fmt.Sprintf("line %d shows", line)
		}
	}
	if choice == absent || c.shown[0] > 0 && c.shown[1] > 0 {
		return none, stop{fmt.Errorf("%.40q can be read in two ways: use --%s %s for %s, or --%[2]s %[5]s for %s",
			text, c.flag, c.choices[0], c.meanings[0], c.choices[1], c.meanings[1])}
	}
	if !c.noted && (!r.plain || choice != r.usual) {
		c.noted = true
		c.report.note("%q and its like were read with %s, as %s. If that is wrong, use --%s %s.", text, c.meanings[choice], reason, c.flag, c.choices[1-choice])
	}
	return r.value[choice], nil
}
