package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/storage/folder"
)

func (a *app) compact() *cobra.Command {
	return &cobra.Command{
		Use:   "compact",
		Short: "Shrink the store of a stopped peer",
		Long: `Shrink the store of a stopped peer. The file reuses the room of ratings that were replaced or
handed over, but never gives it back by itself. This writes a new file beside it, so it needs room for
the data once more. If it fails or is interrupted, the store stays as it was.`,
		Example: "  powerring compact --dir /var/lib/powerring",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			dir, err := a.folder()
			if err != nil {
				return err
			}
			ctx, stop := interruptible(cmd.Context())
			defer stop()
			if a.timeout > 0 {
				var cancel context.CancelFunc
				ctx, cancel = context.WithTimeout(ctx, a.timeout)
				defer cancel()
			}
			sizes, err := dir.Compact(ctx)
			if err != nil && ctx.Err() != nil {
				return errors.New("interrupted, or past --timeout: the store is as it was")
			}
			if err != nil {
				return err
			}
			return show(a, sizes, printCompaction)
		},
	}
}

func printCompaction(w io.Writer, c folder.Compaction) error {
	_, err := fmt.Fprintf(w, "Compacted the store from %s to %s.\n", humanize.Bytes(uint64(c.Before)), humanize.Bytes(uint64(c.After)))
	return err
}
