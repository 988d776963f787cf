package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
)

// addHelp makes an unknown topic an error, which cobra's own command does not.
func addHelp(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"}) // it has just been added
	help.Use, help.Short, help.Long = "help [COMMAND]", "Explain a command", ""
	help.Example = "  powerring help rate\n  powerring help network set"
	help.Run, help.RunE = nil, func(_ *cobra.Command, args []string) error {
		topic, rest, err := root.Find(args)
		if err != nil || len(rest) > 0 {
			return errkind.Invalid("there is no command %q: `powerring --help` lists them", strings.Join(args, " "))
		}
		topic.InitDefaultHelpFlag()
		return topic.Help()
	}
}

// group lists commands under a heading of the main help.
func group(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
	}
	root.AddCommand(commands...)
}
