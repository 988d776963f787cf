// Package monitors has what the programs that read captures share: the command line,
// a ring with one peer for each file, and the account of what a result lacks.
package monitors

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
)

// Run is a program's body. It prints its result on out, and all else on notes.
type Run func(ctx context.Context, args []string, out, notes io.Writer) error

var errUsage = errors.New("see -help")

// Main runs a program and exits: with 1 after an error, 2 for a wrong command line and 3 for a partial result.
func Main(run Run) {
	err := run(context.Background(), os.Args[1:], os.Stdout, os.Stderr)
	code := ExitCode(err)
	if code != 0 {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

// ExitCode is the status with which [Main] exits.
func ExitCode(err error) int {
	switch {
	case err == nil || errors.Is(err, flag.ErrHelp):
		return 0
	case errors.Is(err, errUsage):
		return 2
	case errors.Is(err, errPartial):
		return 3
	}
	return 1
}

// Usage describes a wrong command line.
func Usage(format string, args ...any) error {
	return fmt.Errorf("%s (%w)", fmt.Sprintf(format, args...), errUsage)
}

// Command is a command line of flags and capture files, in any order.
type Command struct {
	*flag.FlagSet
	generate string
	files    []string
}

// NewCommand returns a command that has the flag -generate.
func NewCommand(name string) *Command {
	c := &Command{FlagSet: flag.NewFlagSet(name, flag.ContinueOnError)}
	c.SetOutput(io.Discard)
	c.StringVar(&c.generate, "generate", "", "write sample captures to the folder `DIR`, and read those")
	return c
}

// Parse reads the arguments, or prints the help and gives flag.ErrHelp.
func (c *Command) Parse(args []string, help io.Writer) error {
	var literal []string
	if i := slices.Index(args, "--"); i >= 0 {
		args, literal = args[:i], args[i+1:]
	}
	for len(args) > 0 {
		if err := c.FlagSet.Parse(args); errors.Is(err, flag.ErrHelp) {
			_, _ = fmt.Fprintf(help, "Usage: %s [flags] CAPTURE...\n       %[1]s [flags] -generate DIR\n", c.Name())
			c.SetOutput(help)
			c.PrintDefaults()
			return err
		} else if err != nil {
			return Usage("%v", err)
		}
		// Package flag stops at the first file.
		if args = c.Args(); len(args) > 0 {
			c.files, args = append(c.files, args[0]), args[1:]
		}
	}
	c.files = append(c.files, literal...)
	if (c.generate == "") == (len(c.files) == 0) {
		return Usage("give either capture files, or -generate DIR for samples")
	}
	return nil
}

// Files returns the captures to read. With -generate, it first has them written.
func (c *Command) Files(generate func(dir string) ([]string, error)) ([]string, error) {
	if c.generate != "" {
		return generate(c.generate)
	}
	var seen []os.FileInfo
	for _, path := range c.files {
		info, err := os.Stat(path)
		if err != nil {
			return nil, fmt.Errorf("%q: %w: check the path", path, errors.Unwrap(err))
		}
		if !info.Mode().IsRegular() {
			return nil, fmt.Errorf("%q is a folder, pipe or device: name the capture files themselves", path)
		}
		if i := slices.IndexFunc(seen, func(other os.FileInfo) bool { return os.SameFile(info, other) }); i >= 0 {
			return nil, fmt.Errorf("%q is the same file as %q, and would count twice: name it once", path, c.files[i])
		}
		seen = append(seen, info)
	}
	return c.files, nil
}
