// Command powerring runs a peer of a reputation network, and talks to one.
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/gologshim"
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/peer"
)

const (
	exitFailed  = 1
	exitUsage   = 2
	exitPartial = 3
)

var errPartial = errors.New("the answer is partial: the peers that hold some ratings or scores are out of reach, or do not agree.\nStart those that are down, or see `powerring status` and `powerring audit`")

func main() {
	gologshim.SetDefaultHandler(logging.SlogHandler())
	setLogLevel("warn")
	cobra.EnableCommandSorting = false
	if err := execute(os.Args[1:]); err != nil {
		for line := range strings.Lines("powerring: " + err.Error()) {
			note("%s", render.Text(strings.TrimSuffix(line, "\n")))
		}
		os.Exit(exitCode(err))
	}
}

// setLogLevel gives way to the user's own choice.
func setLogLevel(level string) {
	if os.Getenv("GOLOG_LOG_LEVEL") == "" {
		_ = logging.SetLogLevelRegex("^powerring/", level) // both arguments are constants
	}
}

func exitCode(err error) int {
	switch {
	case errors.Is(err, errPartial):
		return exitPartial
	case errors.Is(err, peer.ErrInvalid), errors.Is(err, peer.ErrNotAllowed):
		return exitUsage
	}
	return exitFailed
}

// note prints a line of progress or warning.
func note(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
