package main

import (
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/trust"
)

const formatCSV, formatJSON = "csv", "json"

// addFormatFlag takes the first of the formats for the default.
func (a *app) addFormatFlag(cmd *cobra.Command, formats ...string) {
	format := cmd.Flags().String("format", formats[0], "what to print: `"+strings.Join(formats, "|")+"`")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case !slices.Contains(formats, *format):
			return errkind.Invalid("--format is %q: use %s", *format, strings.Join(formats, " or "))
		case a.json && cmd.Flags().Changed("format") && *format != formatJSON:
			return errkind.Invalid("--json and --format %s ask for different things: leave one out", *format)
		}
		a.json, a.csv = a.json || *format == formatJSON, *format == formatCSV
		return nil
	}
}

func (a *app) printRanking(w io.Writer, ranking trust.Ranking) error {
	if !a.csv {
		return render.Ranking(w, ranking)
	}
	return printCSV(w, func(w io.Writer) error { return ratingfile.WriteRanking(w, ranking) })
}

// printCSV changes no name in a file or a pipe, and lets none steer a terminal.
func printCSV(w io.Writer, write func(io.Writer) error) error {
	if !isTerminal(os.Stdout) {
		return write(w)
	}
	var text, shown strings.Builder
	if err := write(&text); err != nil {
		return err
	}
	for line := range strings.Lines(text.String()) {
		shown.WriteString(render.Text(strings.TrimSuffix(line, "\n")) + "\n")
	}
	_, err := io.WriteString(w, shown.String())
	return err
}
