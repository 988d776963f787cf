package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"time"

	"github.com/spf13/pflag"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/base/tilde"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/solver/ratingset"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

const fileHelp = `FILE is CSV, TSV, an edge list or JSON, gzipped or not, and - is standard input. A row is rater,
subject, value and, if you like, time, unless a header or --columns says otherwise.`

// addTextFlags defines the flags that files of ratings and of anchors share.
func addTextFlags(flags *pflag.FlagSet) {
	if flags.Lookup("encoding") == nil {
		flags.String("encoding", "", "the `NAME` of the files' encoding, such as windows-1251 (default UTF-8, UTF-16 or Windows-1252, as found)")
		flags.String("decimal", "", "the files' decimal sign, `point|comma`, where 1,234 leaves it open")
	}
}

func textOptions(flags *pflag.FlagSet) ratingfile.Options {
	return ratingfile.Options{Encoding: flags.Lookup("encoding").Value.String(), Decimal: flags.Lookup("decimal").Value.String()}
}

// fileFlags say how to read ratings.
type fileFlags struct {
	flags            *pflag.FlagSet
	options          ratingfile.Options
	repeats, neutral string
}

func newFileFlags(flags *pflag.FlagSet) *fileFlags {
	f := &fileFlags{flags: flags}
	addTextFlags(flags)
	flags.StringVar(&f.repeats, "repeats", "newest", "what counts where a rater rates one subject several times: `newest|sum`")
	flags.StringVar(&f.options.Columns, "columns", "", "the `COLUMNS` to read, by heading or number, as in rater=buyer,subject=seller,value=3")
	flags.StringVar(&f.options.Header, "header", "", "whether the first row is a header, `yes|no`, where the file leaves it open")
	flags.StringVar(&f.options.Separator, "separator", "", "the `CHARACTER` between cells, or tab or space (default as found)")
	flags.StringVar(&f.options.Quotes, "quotes", "", "whether quotes enclose cells, `yes|no`, where the file leaves it open")
	flags.StringVar(&f.options.Dates, "dates", "", "the order in dates such as 01/02/2025: `dmy|mdy|ymd`")
	flags.StringVar(&f.neutral, "neutral", "", "the `VALUE` that is neither praise nor complaint, such as 3 of five stars")
	flags.BoolVar(&f.options.SkipBad, "skip-bad", false, "leave out and count the rows that cannot be read, instead of stopping")
	return f
}

func (f *fileFlags) read(path string, checkRater func(string) error) (ratings *ratingset.Set, err error) {
	var report ratingfile.Report
	err = readFile(path, func(r io.Reader) (err error) {
		ratings, report, err = f.parse(r, checkRater)
		return err
	})
	if err == nil {
		f.tell(report)
	}
	return ratings, err
}

func (f *fileFlags) parse(r io.Reader, checkRater func(string) error) (*ratingset.Set, ratingfile.Report, error) {
	options, text := f.options, textOptions(f.flags)
	options.Encoding, options.Decimal, options.Sum, options.Now, options.CheckRater = text.Encoding, text.Decimal, f.repeats == "sum", time.Now(), checkRater
	if !options.Sum && f.repeats != "newest" {
		return nil, ratingfile.Report{}, errkind.Invalid("--repeats is %q: use newest or sum", f.repeats)
	}
	if f.flags.Changed("neutral") {
		neutral, err := ratingfile.ParseValue(f.neutral)
		if options.Neutral = &neutral; err != nil || math.IsInf(neutral, 0) {
			return nil, ratingfile.Report{}, errkind.Invalid("--neutral is %q: write a number, such as 3", f.neutral)
		}
	}
	return ratingfile.Read(r, options)
}

func (f *fileFlags) tell(report ratingfile.Report) {
	var skipped string
	if f.options.SkipBad {
		skipped = ", " + render.Count(report.BadRows, "bad row") + " skipped"
	}
	note("Read %s: %s %s, %s dropped, %s%s.", render.Count(report.Rows, "row"), render.Count(report.Repeats, "repeat"),
		map[string]string{"newest": "replaced", "sum": "summed"}[f.repeats], render.Count(report.SelfRatings, "self-rating"),
		render.Count(report.Negatives, "negative value"), skipped)
	tellNotes(report)
}

func tellNotes(report ratingfile.Report) {
	for _, text := range report.Notes {
		note("%s", render.Text(text))
	}
}

// readOrSample gives ratings for a new network's founder to sign.
func (f *fileFlags) readOrSample(args []string) (ratings []trust.Rating, err error) {
	if len(args) > 0 {
		set, err := f.read(args[0], signableBy(peer.Status{Issuer: true}))
		if err != nil {
			return nil, err
		}
		return ratingfile.List(set, time.Now()), nil
	}
	ratings = sample.Demo().Ratings
	note("Generated a marketplace of %s, with a few cheats among its traders.", render.Count(len(ratings), "rating"))
	return ratings, nil
}

// readFile takes "-" for standard input, and names the file in any error.
func readFile(path string, read func(io.Reader) error) error {
	name, file := "standard input", os.Stdin
	path, err := tilde.Expand(path)
	if err != nil {
		return err
	}
	if path != "-" {
		name = path
		file, err = os.Open(path)
	}
	if err == nil {
		err = errors.Join(readWithProgress(file, read), file.Close())
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		if file == os.Stdin && errors.Is(err, fs.ErrClosed) {
			return errkind.Invalid("standard input can be read only once: name a file for the ratings or the anchors")
		}
		return errkind.Invalid("cannot read %s (%w): name a file that you may read, or - for standard input", name, failed.Err)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
