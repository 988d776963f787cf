package node

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/charter"
	"github.com/powerring/powerring/internal/loop"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/wire"
)

const (
	charterPageBytes  = 1 << 20
	charterTimeout    = 10 * time.Second
	charterRetryDelay = 500 * time.Millisecond
)

func (n *Node) handleCharter(_ peer.ID, query *pb.CharterQuery, respond wire.Responder) {
	signed := n.charter.Signed
	rest := signed[min(query.Offset, uint64(len(signed))):]
	respond.Send(&pb.CharterPage{Size: uint64(len(signed)), Data: rest[:min(len(rest), charterPageBytes)]})
}

// charterFetch is a new peer's first contact. It asks all the invite's seeds at
// once, so that dead ones cost nothing, and keeps trying until its deadline.
type charterFetch struct {
	env      loop.Env
	invite   charter.Invite
	deadline time.Time
	done     func(*charter.Charter, error) // nil once called
	pending  int
	failures []error
}

func (f *charterFetch) askAll() {
	f.pending, f.failures = len(f.invite.Seeds), nil
	for _, seed := range f.invite.Seeds {
		f.ask(seed, nil)
	}
}

func (f *charterFetch) ask(seed chordadapter.Contact, received []byte) {
	query := wire.Encode(&pb.CharterQuery{Offset: uint64(len(received))})
	timeout := min(charterTimeout, max(f.deadline.Sub(f.env.Now()), charterRetryDelay))
	f.env.Call(seed.ID, seed.Addrs, wire.Charter, query, timeout, wire.Reply(func(page *pb.CharterPage, err error) {
		if f.done == nil {
			return
		}
		if err == nil && (page.Size > charter.MaxBytes || len(page.Data) == 0) {
			err = errors.New("it sent a malformed charter")
		}
		var c *charter.Charter
		if err == nil {
			if received = append(received, page.Data...); uint64(len(received)) < page.Size {
				f.ask(seed, received)
				return
			}
			c, err = charter.Parse(received, f.invite.Network)
		}
		if err != nil {
			f.failed(fmt.Errorf("%s at %v: %w", seed.ID, seed.Addrs, err))
			return
		}
		f.finish(c, nil)
	}))
}

func (f *charterFetch) failed(err error) {
	f.failures = append(f.failures, err)
	if f.pending--; f.pending > 0 {
		return
	}
	all := errors.Join(f.failures...)
	switch {
	case errors.Is(all, loop.ErrWrongSecret):
		f.finish(nil, fmt.Errorf("the invite's secret is wrong, or its peers now belong to another network: get a new one with `powerring invite` on a member\n%w", all))
	case !slices.ContainsFunc(f.failures, func(err error) bool { return !errors.Is(err, loop.ErrNotDialled) }):
		f.finish(nil, fmt.Errorf("this peer cannot dial any address of the invite\n%w", all))
	case f.deadline.Sub(f.env.Now()) < 2*charterRetryDelay:
		f.finish(nil, fmt.Errorf("no peer of the invite answered: check that one is running and can be reached from here, or get a new invite from another member\n%w", all))
	default:
		f.env.After(charterRetryDelay, f.askAll)
	}
}

func (f *charterFetch) finish(c *charter.Charter, err error) {
	done := f.done
	f.done = nil
	done(c, err)
}
