package trust

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

const (
	maxAnchors    = 100_000
	maxPowerNodes = 1_000
)

// Anchor is a subject that is trusted from the start.
type Anchor struct {
	Name string `json:"name"`
	// Weight is the anchor's share relative to the others. It must be positive.
	Weight float64 `json:"weight"`
}

// Params are the settings that scores depend on. Start from [DefaultParams].
type Params struct {
	// Alpha, from 0.01 to 0.99, is the share of trust that returns to the
	// seeds at each step of a walk.
	Alpha float64
	// PowerNodes is how many subjects the first walk elects to seed the
	// second. With none, the first walk is the result.
	PowerNodes int
	// Anchors seed the first walk. Without any, all subjects do, and anyone
	// can gain trust by making accounts.
	Anchors []Anchor
}

// DefaultParams returns alpha 0.15, 16 power nodes and no anchors.
func DefaultParams() Params {
	return Params{Alpha: 0.15, PowerNodes: 16}
}

// Clean returns the parameters with their anchors in canonical form (ordered
// by name, the weights of a repeated name added), or says what is wrong.
func (p Params) Clean() (Params, error) {
	if !(p.Alpha >= 0.01 && p.Alpha <= 0.99) {
		return p, fmt.Errorf("alpha is %v: use a value from 0.01 to 0.99", p.Alpha)
	}
	if p.PowerNodes < 0 || p.PowerNodes > maxPowerNodes {
		return p, fmt.Errorf("the number of power nodes is %d: use 0 to %d", p.PowerNodes, maxPowerNodes)
	}
	given := slices.Clone(p.Anchors)
	for i := range given {
		var err error
		if given[i].Name, err = CleanName(given[i].Name); err != nil {
			return p, fmt.Errorf("anchor: %w", err)
		}
	}
	slices.SortFunc(given, func(a, b Anchor) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), cmp.Compare(a.Weight, b.Weight))
	})
	p.Anchors = nil
	for _, a := range given {
		if last := len(p.Anchors) - 1; a.Weight > 0 && last >= 0 && p.Anchors[last].Name == a.Name {
			a.Weight += p.Anchors[last].Weight
			p.Anchors = p.Anchors[:last]
		}
		if !(a.Weight > 0 && a.Weight <= maxValue) {
			return p, fmt.Errorf("anchor %q has weight %v: use a number above 0 and at most 1e30", a.Name, a.Weight)
		}
		p.Anchors = append(p.Anchors, a)
	}
	if len(p.Anchors) > maxAnchors {
		return p, fmt.Errorf("there are %d anchors: the limit is %d", len(p.Anchors), maxAnchors)
	}
	return p, nil
}
