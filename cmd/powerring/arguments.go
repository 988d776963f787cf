package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/storage/charter"
)

// explainFlag replaces the standard library's words about a value that it cannot read.
func explainFlag(_ *cobra.Command, err error) error {
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		forms := map[string]string{"duration": "a duration, such as 90s or 5m", "float64": "a number, such as 0.15", "number": "a number, such as -5 or 0.25", "int": "a whole number", "uint64": "a whole number from 0 up"}
		if form := forms[bad.GetFlag().Value.Type()]; form != "" {
			return fmt.Errorf("--%s is %q: write %s", bad.GetFlag().Name, bad.GetValue(), form)
		}
	}
	return err
}

// shieldNegatives keeps negative numbers from being read as flags, by putting a
// space before them. Names and numbers are both trimmed later.
func shieldNegatives(args []string) []string {
	args = slices.Clone(args)
	for i, arg := range args {
		if _, err := ratingfile.ParseValue(arg); err == nil && strings.HasPrefix(arg, "-") && (i == 0 || args[i-1] != "-k") {
			args[i] = " " + arg
		}
	}
	return args
}

// arguments demands one argument for each name.
func arguments(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		form := strings.TrimSuffix(cmd.CommandPath(), cmd.Name()) + cmd.Use
		if len(args) < len(names) {
			return errkind.Invalid("%s is missing: the form is `%s`", names[len(args)], form)
		}
		if len(args) > len(names) && strings.HasPrefix(args[len(names)], charter.InvitePrefix) {
			return errkind.Invalid("an invite goes after a flag: `powerring run --join INVITE`")
		}
		if len(args) > len(names) {
			return errkind.Invalid("%q is one argument too many: the form is `%s`", args[len(names)], form)
		}
		return nil
	}
}
