package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/service"
)

func (a *app) broadcast() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "broadcast TEXT",
		Short: "Send a signed message to every peer",
		Long: `Send a signed message of up to 256 KiB to every peer that is up, and print how many it reached.
With - for TEXT it is standard input. "powerring events" shows what arrives.`,
		Example: `  powerring broadcast upgrading-at-noon
  date | powerring broadcast - --topic clock`,
		Args: arguments("TEXT"), Annotations: map[string]string{takesNumbers: "yes"},
	}
	topic := cmd.Flags().String("topic", "", "a `NAME` by which receivers can tell kinds of message apart")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		data, err := readMessage(args[0])
		if err != nil {
			return err
		}
		if *topic, err = messaging.CleanTopic(*topic); err != nil {
			return err
		}
		return a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
			delivery, err := client.Broadcast(ctx, *topic, data)
			if err == nil {
				err = show(a, delivery, printDelivery)
			}
			if err == nil && !delivery.Complete {
				return errkind.Mark(errPartial, fmt.Errorf("some peers may not have it (%s): sending it again gives the others a second copy", delivery.Failure))
			}
			return err
		})(cmd, args)
	}
	return cmd
}

func readMessage(arg string) (data []byte, err error) {
	if _, notNumber := ratingfile.ParseValue(arg); notNumber == nil && strings.HasPrefix(arg, " -") {
		arg = arg[1:] // see shieldNegatives
	}
	if data = []byte(arg); arg == "-" {
		data, err = io.ReadAll(io.LimitReader(os.Stdin, service.MaxData+1))
	}
	switch {
	case err != nil:
		return nil, errkind.Invalid("cannot read standard input (%w)", err)
	case len(data) == 0:
		return nil, errkind.Invalid("the message is empty: give some text, or pipe it to `powerring broadcast -`")
	case len(data) > service.MaxData:
		return nil, errkind.Invalid("the message is larger than the limit of 256 KiB: send it in parts")
	}
	return data, nil
}

func printDelivery(w io.Writer, d api.Delivery) error {
	_, err := fmt.Fprintf(w, "Reached %s, this one included.\n", render.Count(d.Reached, "peer"))
	return err
}
