package main

import (
	"fmt"
	"io"

	libp2ppeer "github.com/libp2p/go-libp2p/core/peer"
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/peer"
)

type identity struct {
	ID peer.ID `json:"peer_id"`
}

func (a *app) id() *cobra.Command {
	return &cobra.Command{
		Use:     "id",
		Short:   "Print the peer's ID",
		Long:    "Print the peer's ID, which is its name in ratings. The peer need not be running.\nA new folder gets its key now, so that a founder can name itself as an anchor.",
		Example: `  powerring run --anchor "$(powerring id)"`,
		Args:    arguments(),
		RunE: func(*cobra.Command, []string) error {
			dir, err := a.folder()
			if err != nil {
				return err
			}
			key, made, err := dir.Key()
			if err != nil {
				return err
			}
			if made {
				note("Made a new key in %s. Start its peer with `powerring run --dir %[1]s`.", dir)
			}
			id, err := libp2ppeer.IDFromPrivateKey(key)
			if err != nil {
				return err
			}
			return show(a, identity{id}, func(w io.Writer, i identity) error {
				_, err := fmt.Fprintln(w, i.ID)
				return err
			})
		},
	}
}
