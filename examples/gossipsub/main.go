// Command gossipsub gives powerring's scores to gossipsub. Four peers share a topic;
// three rate the fourth down, and then no longer hear it. member.go has the wiring.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/powerring/powerring/peer"
)

var names = []string{"alice", "bob", "carol", "mallory"}

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer) (err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	members, err := gather(ctx)
	for _, m := range members {
		defer func() { err = errors.Join(err, m.close()) }()
	}
	if err != nil {
		return err
	}
	honest, mallory := members[:3], members[3]
	if err := chat(ctx, out, honest, mallory); err != nil {
		return err
	}
	for _, m := range honest {
		if err := m.reputation.Rate(ctx, mallory.host.ID().String(), -1); err != nil {
			return err
		}
	}
	if err := honest[0].reputation.Wait(ctx); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(out, "They rate mallory down, to a score of %.2f.\n", honest[0].reputation.CachedScore(mallory.host.ID())); err != nil {
		return err
	}
	return chat(ctx, out, honest, mallory)
}

// gather also returns the members that it has started before an error.
func gather(ctx context.Context) (members []*member, _ error) {
	var options []peer.Option
	for range names {
		m, err := newMember(ctx, options...)
		if err != nil {
			return members, err
		}
		members = append(members, m)
		invite, err := m.reputation.Invite(ctx)
		if err != nil {
			return members, err
		}
		options = []peer.Option{peer.Join(invite)}
	}
	for i, m := range members {
		for _, other := range members[:i] {
			if err := m.host.Connect(ctx, *host.InfoFromHost(other.host)); err != nil {
				return members, err
			}
		}
	}
	for _, m := range members {
		if err := m.awaitCompany(ctx, len(names)-1); err != nil {
			return members, err
		}
	}
	return members, nil
}

// chat has everyone say their name, and prints what the honest hear. They speak once
// mallory's message has reached them, so that it would be the first in their inboxes.
func chat(ctx context.Context, out io.Writer, honest []*member, mallory *member) error {
	err := mallory.topic.Publish(ctx, []byte("mallory"))
	for _, m := range honest {
		err = errors.Join(err, m.awaitKnock(ctx, mallory.host.ID()))
	}
	for i, m := range honest {
		err = errors.Join(err, m.topic.Publish(ctx, []byte(names[i])))
	}
	for i := 0; i < len(honest) && err == nil; i++ {
		var heard []string
		if heard, err = honest[i].listen(ctx, names[:len(honest)]); err == nil {
			_, err = fmt.Fprintln(out, names[i], "hears", heard)
		}
	}
	return err
}

// listen returns all that the member hears until it has heard the awaited.
func (m *member) listen(ctx context.Context, awaited []string) (heard []string, _ error) {
	for slices.ContainsFunc(awaited, func(name string) bool { return !slices.Contains(heard, name) }) {
		message, err := m.inbox.Next(ctx)
		if err != nil {
			return nil, err
		}
		heard = append(heard, string(message.Data))
	}
	slices.Sort(heard)
	return heard, nil
}
