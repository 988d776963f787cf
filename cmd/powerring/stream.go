package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
)

func (a *app) stream() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stream send|recv|stop",
		Short: "Send bytes to many peers, through the strong ones",
		Example: `  powerring stream recv "$(powerring id --dir sender)" nightly > copy.tar &
  powerring stream send nightly --dir sender --rate 5MB/s < backup.tar`,
		RunE: func(*cobra.Command, []string) error {
			return errkind.Invalid("use `powerring stream send NAME` or `powerring stream recv SOURCE NAME`")
		},
	}
	cmd.AddCommand(a.streamSend(), a.streamRecv(), a.streamStop())
	return cmd
}

func (a *app) streamSend() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send NAME",
		Short: "Multicast standard input",
		Long: `Send standard input, signed, to every peer that receives NAME from this one. The sender keeps to
its rate and waits for nobody, so start the receivers first. It exits once they have the end.
It has no time limit unless --timeout gives one.`,
		Example: "  powerring stream send nightly --rate 5MB/s < backup.tar",
		Args:    arguments("NAME"),
	}
	speed := rate{multicast.DefaultRate, multicast.ParseRate}
	cmd.Flags().Var(&speed, "rate", "how fast to send, as a `RATE` such as 500kB/s")
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		name, err := multicast.CleanName(args[0])
		if err != nil {
			return err
		}
		return a.untilInterrupted(ctx, client, func(ctx context.Context) error {
			sent, err := client.SendStream(ctx, name, speed.Rate, os.Stdin)
			if err != nil {
				return explainTimeout(ctx, err, "the stream was not over within --timeout, and is broken off: allow more time, or raise --rate")
			}
			return show(a, sent, func(w io.Writer, sent api.Sent) error {
				_, err := fmt.Fprintf(w, "Sent %s as %q in %.1f s.\n", humanize.Bytes(uint64(sent.Bytes)), sent.Name, sent.Seconds)
				return err
			})
		})
	})
	return cmd
}

func (a *app) streamRecv() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recv SOURCE NAME",
		Short: "Write a peer's stream to standard output",
		Long: `Write the stream that the peer SOURCE is sending as NAME, or else its next one, to standard output.
The exit code is 0 only if the stream is whole. It has no time limit unless --timeout gives one.`,
		Example: `  powerring stream recv "$(powerring id --dir sender)" nightly > copy.tar`,
		Args:    arguments("SOURCE", "NAME"),
	}
	live := cmd.Flags().Bool("live", false, "begin where the stream is now, and not at its start")
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		source, sourceErr := api.ParseSource(args[0])
		name, err := multicast.CleanName(args[1])
		if err = errors.Join(sourceErr, err); err != nil {
			return err
		}
		return a.untilInterrupted(ctx, client, func(ctx context.Context) error {
			note("Waiting for %q from %s.", name, source)
			bytes, err := client.ReceiveStream(ctx, source, name, *live, os.Stdout)
			switch {
			case err == nil:
				note("Received %s.", humanize.Bytes(uint64(bytes)))
			case bytes == 0:
				return explainTimeout(ctx, err, "nothing of that stream came within --timeout: check the source's ID and the name, and start the receiver before the sender is done")
			}
			return explainTimeout(ctx, err, fmt.Sprintf("the stream was not over within --timeout, and only its first %d bytes were written: allow more time", bytes))
		})
	})
	return cmd
}

func (a *app) streamStop() *cobra.Command {
	return &cobra.Command{
		Use:     "stop NAME",
		Short:   "Break off a stream that this peer is sending",
		Example: "  powerring stream stop nightly",
		Args:    arguments("NAME"),
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
			name, err := multicast.CleanName(args[0])
			if err != nil {
				return err
			}
			stopped, err := client.StopStream(ctx, name)
			if err != nil {
				return err
			}
			return show(a, stopped, func(w io.Writer, stopped api.Stopped) error {
				_, err := fmt.Fprintf(w, "Stopped %q.\n", stopped.Name)
				return err
			})
		}),
	}
}

func explainTimeout(ctx context.Context, err error, text string) error {
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return errkind.Timeout("%s", text)
	}
	return err
}
