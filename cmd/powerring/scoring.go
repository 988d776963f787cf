package main

import (
	"io"
	"slices"

	"github.com/spf13/pflag"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/trust"
)

// scoringFlags are shared by the commands that found a network, change one or rank.
type scoringFlags struct {
	flags       *pflag.FlagSet
	params      trust.Params
	anchors     []string
	anchorFiles []string
}

func newScoringFlags(flags *pflag.FlagSet) *scoringFlags {
	s, defaults := &scoringFlags{flags: flags}, trust.DefaultParams()
	flags.StringArrayVar(&s.anchors, "anchor", nil, "a subject trusted from the start, as `NAME[=WEIGHT]`; repeatable, and a name's weights add up")
	flags.StringArrayVar(&s.anchorFiles, "anchors", nil, "a `FILE` of anchors: a name and an optional weight on each line")
	flags.Float64Var(&s.params.Alpha, "alpha", defaults.Alpha, "the share of trust that returns to the seeds at each step, 0.01 to 0.99")
	flags.IntVar(&s.params.PowerNodes, "power-nodes", defaults.PowerNodes, "how many power nodes to elect; 0 gives plain EigenTrust")
	addTextFlags(flags)
	return s
}

func (s *scoringFlags) given() bool {
	return slices.ContainsFunc([]string{"anchor", "anchors", "alpha", "power-nodes"}, s.flags.Changed)
}

func (s *scoringFlags) read() (trust.Params, error) {
	params := s.params
	for _, text := range s.anchors {
		anchor, err := ratingfile.ParseAnchor(text)
		if err != nil {
			return params, errkind.Invalid("--anchor: %w", err)
		}
		params.Anchors = append(params.Anchors, anchor)
	}
	for _, path := range s.anchorFiles {
		var report ratingfile.Report
		err := readFile(path, func(r io.Reader) (err error) {
			var anchors []trust.Anchor
			anchors, report, err = ratingfile.ReadAnchors(r, textOptions(s.flags))
			params.Anchors = append(params.Anchors, anchors...)
			return err
		})
		if err != nil {
			return params, err
		}
		note("Read %s.", render.Count(report.Rows, "anchor"))
		tellNotes(report)
	}
	params, err := params.Clean()
	return params, errkind.Mark(errkind.ErrInvalid, err)
}

// warnOfIdleAnchors catches a misspelt anchor, which would keep all the trust.
func warnOfIdleAnchors(params trust.Params, sortedNames []string) {
	idle := slices.DeleteFunc(slices.Clone(params.Anchors), func(anchor trust.Anchor) bool {
		_, named := slices.BinarySearch(sortedNames, anchor.Name)
		return named
	})
	if len(idle) > 0 {
		note("Warning: no rating names %s, such as %q. Names are case-sensitive.", render.Count(len(idle), "anchor"), idle[0].Name)
	}
}

func namesIn(ratings []trust.Rating) (sorted []string) {
	for _, r := range ratings {
		sorted = append(sorted, r.Rater, r.Subject)
	}
	slices.Sort(sorted)
	return sorted
}
