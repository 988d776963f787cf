package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/ratingfile"
	"github.com/powerring/powerring/internal/render"
	"github.com/powerring/powerring/internal/sample"
	"github.com/powerring/powerring/peer"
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
			return params, fault.Invalid("--anchor: %w", err)
		}
		params.Anchors = append(params.Anchors, anchor)
	}
	for _, path := range s.anchorFiles {
		err := readFile(path, func(r io.Reader) error {
			anchors, err := ratingfile.ReadAnchors(r)
			params.Anchors = append(params.Anchors, anchors...)
			return err
		})
		if err != nil {
			return params, err
		}
	}
	params, err := params.Clean()
	return params, fault.Mark(fault.ErrInvalid, err)
}

// fileFlags say how import, rank and demo read ratings.
type fileFlags struct{ repeats string }

func newFileFlags(flags *pflag.FlagSet) *fileFlags {
	f := &fileFlags{}
	flags.StringVar(&f.repeats, "repeats", "newest", "what counts where a rater rates one subject several times: `newest|sum`")
	return f
}

func (f *fileFlags) read(path string, checkRater func(string) error) (ratings []trust.Rating, err error) {
	err = f.open(path, func(r io.Reader) (err error) {
		ratings, _, err = f.parse(r, checkRater)
		return err
	})
	return ratings, err
}

func (f *fileFlags) fate() string {
	return map[string]string{"newest": "replaced", "sum": "summed"}[f.repeats]
}

func (f *fileFlags) open(path string, read func(io.Reader) error) error {
	if f.fate() == "" {
		return fault.Invalid("--repeats is %q: use newest or sum", f.repeats)
	}
	return readFile(path, read)
}

func (f *fileFlags) parse(r io.Reader, checkRater func(string) error) ([]trust.Rating, ratingfile.Report, error) {
	ratings, report, err := ratingfile.Read(r, ratingfile.Options{Sum: f.repeats == "sum", Now: time.Now(), CheckRater: checkRater})
	if err == nil {
		note("Read %s: %s %s, %s dropped, %s.", render.Count(report.Rows, "row"), render.Count(report.Repeats, "repeat"), f.fate(),
			render.Count(report.SelfRatings, "self-rating"), render.Count(report.Negatives, "negative value"))
	}
	return ratings, report, err
}

// readOrSample gives ratings for a new network's founder to sign.
func (f *fileFlags) readOrSample(args []string) (ratings []trust.Rating, err error) {
	if len(args) > 0 {
		return f.read(args[0], signableBy(peer.Status{Issuer: true}))
	}
	ratings = sample.Demo().Ratings
	note("Generated a marketplace of %s, with a few cheats among its traders.", render.Count(len(ratings), "rating"))
	return ratings, nil
}

// readFile takes "-" for standard input, and names the file in any error.
func readFile(path string, read func(io.Reader) error) error {
	name, file := "standard input", os.Stdin
	var err error
	if path != "-" {
		name = path
		file, err = os.Open(path)
	}
	if err == nil {
		err = errors.Join(read(file), file.Close())
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return fault.Invalid("cannot read %s (%w): name a file that you may read, or - for standard input", name, failed.Err)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
