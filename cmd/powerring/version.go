package main

import (
	"fmt"
	"io"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/version"
)

type build struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// addVersion does not use cobra's own flag, which would ignore --json.
func (a *app) addVersion(root *cobra.Command) {
	printVersion := func(*cobra.Command, []string) error {
		return show(a, build{version.String(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}, func(w io.Writer, b build) error {
			_, err := fmt.Fprintf(w, "powerring %s (%s, %s)\n", b.Version, b.Go, b.Platform)
			return err
		})
	}
	root.AddCommand(&cobra.Command{Use: "version", Short: "Print this build's version", Example: "  powerring version --json", Args: arguments(), RunE: printVersion})
	asked := root.Flags().Bool("version", false, "print this build's version")
	root.RunE = func(cmd *cobra.Command, args []string) error {
		if *asked {
			return printVersion(cmd, args)
		}
		return cmd.Help()
	}
}
