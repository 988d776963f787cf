package node

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	charterPageBytes  = 1 << 20
	charterTimeout    = 10 * time.Second
	charterRetryDelay = 500 * time.Millisecond
)

var errFalseCharter = errors.New("a false charter")

func (n *Node) handleCharter(_ peer.ID, query *pb.CharterQuery, respond wire.Responder) {
	signed := n.charter.Signed
	rest := signed[min(query.Offset, uint64(len(signed))):]
	respond.Send(&pb.CharterPage{Stamp: n.charter.Stamp, Size: uint64(len(signed)), Data: rest[:min(len(rest), charterPageBytes)]})
}

// fetchCharter gets a peer's charter, page by page, and verifies it.
func fetchCharter(env loop.Env, from chordadapter.Contact, network trust.NetworkID, timeout time.Duration, done func(*charter.Charter, error)) {
	var received []byte
	var stamp uint64
	var take func(*pb.CharterPage, error)
	ask := func() {
		env.Call(from.ID, from.Addrs, wire.Charter, wire.Encode(&pb.CharterQuery{Offset: uint64(len(received))}), timeout, wire.Reply(take))
	}
	take = func(page *pb.CharterPage, err error) {
		if err == nil && received != nil && page.Stamp != stamp {
			err = errors.New("its charter has just changed")
		}
		if err != nil {
			done(nil, err)
			return
		}
		received, stamp = append(received, page.Data...), page.Stamp
		if uint64(len(received)) < min(page.Size, charter.MaxBytes) && len(page.Data) == charterPageBytes {
			ask()
			return
		}
		var c *charter.Charter
		env.Work(loop.Size{Bytes: len(received), Signatures: 1}, func() { c, err = charter.Parse(received, network) }, func() { done(c, errkind.Mark(errFalseCharter, err)) })
	}
	ask()
}

// charterFetch is a new peer's first contact. It asks all the invite's seeds at
// once, so that dead ones cost nothing, and keeps trying until its deadline.
type charterFetch struct {
	env      loop.Env
	invite   charter.Invite
	deadline loop.Deadline
	once     loop.Once
	done     func(*charter.Charter, error)
	pending  int
	failures []error
}

func (f *charterFetch) askAll() {
	f.pending, f.failures = len(f.invite.Seeds), nil
	for _, seed := range f.invite.Seeds {
		f.ask(seed)
	}
}

func (f *charterFetch) ask(seed chordadapter.Contact) {
	timeout := min(charterTimeout, max(f.deadline.Left(), charterRetryDelay))
	fetchCharter(f.env, seed, f.invite.Network, timeout, func(c *charter.Charter, err error) {
		switch {
		case f.once.Done():
		case err != nil:
			f.failed(fmt.Errorf("%s at %v: %w", seed.ID, seed.Addrs, err))
		default:
			f.finish(c, checkBan(c, f.env.Self()))
		}
	})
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
	case f.deadline.Left() < 2*charterRetryDelay:
		f.finish(nil, fmt.Errorf("no peer of the invite answered: check that one is running and can be reached from here, or get a new invite from another member\n%w", all))
	default:
		f.env.After(charterRetryDelay, f.askAll)
	}
}

func (f *charterFetch) finish(c *charter.Charter, err error) {
	f.once.Do(func() { f.done(c, err) })
}
