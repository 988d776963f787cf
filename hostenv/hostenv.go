// Package hostenv runs packages chordadapter, dat and ranking on a real network. It is the
// event loop that they need, with calls between peers over a libp2p host of yours.
//
// The loop is one goroutine. A ring, its trees and a ranker may be made and used only there,
// so other goroutines go through [Env.Do] and [Await]. Whatever runs on the loop must not
// block: give slow work to [Env.Work].
//
// Unlike package peer, it neither bans peers nor limits how much they may ask.
package hostenv

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/p2p"
	"github.com/powerring/powerring/internal/transport/refusal"
)

// Errors, for errors.Is.
var (
	// ErrClosed is returned by [Env.Do] and [Await] once the loop has stopped.
	ErrClosed = p2p.ErrStopped
	// ErrTimeout ends a call that got no reply in time.
	ErrTimeout = loop.ErrTimeout
	// ErrUnreachable ends a call to a peer that could not be dialled, or whose connection broke.
	ErrUnreachable = loop.ErrUnreachable
	// ErrWrongSecret ends a call to a peer with another [Config].
	ErrWrongSecret = loop.ErrWrongSecret
	// ErrTooLarge ends a call whose body does not fit a frame of 4 MiB.
	ErrTooLarge = loop.ErrTooLarge
)

// Config says who may take part. All peers of a ring need the same.
type Config struct {
	// Network names the ring. Use the same value for [chordadapter.Config].
	Network [32]byte
	// Secret keeps out peers that do not know it. All zeros lets anyone in.
	Secret [32]byte
}

// Env is an event loop on a libp2p host. It implements [chordadapter.Env], and so dat.Env.
// Do, Self, Addrs and Close may be called from other goroutines, and all else only on the loop.
type Env struct{ loop *p2p.Env }

var _ chordadapter.Env = (*Env)(nil)

// New starts a loop. The host must listen where the other peers can dial it. It can carry
// one loop or one peer.Peer at a time.
func New(h host.Host, config Config) (*Env, error) {
	if err := p2p.CheckBorrowed(h, false); err != nil {
		return nil, err
	}
	env, err := p2p.New(h, config.Network, config.Secret, &refusal.Tally{})
	if err != nil {
		return nil, err
	}
	return &Env{env}, nil
}

// Close stops the loop and waits for its goroutines, so it must not be called on the loop.
// The host stays open. To the ring this is a crash, unless [chordadapter.Ring.Leave] came first.
func (e *Env) Close() error { return e.loop.Close() }

// Do runs f on the loop and waits for it. If the context ends first, f may still run.
// It must not be called on the loop.
func (e *Env) Do(ctx context.Context, f func()) error { return e.loop.Do(ctx, f) }

// Await starts an operation on the loop and waits for its callback. If the context ends first,
// the operation goes on until its own timeout. It must not be called on the loop.
//
//	result, err := hostenv.Await(ctx, env, func(done func(dat.Result, error)) {
//		trees.Ask(query, 5*time.Second, done)
//	})
func Await[T any](ctx context.Context, e *Env, start func(done func(T, error))) (T, error) {
	return p2p.Await(ctx, e.loop, 0, func(_ time.Duration, done func(T, error)) { start(done) })
}

// Work runs job on another goroutine, and then done on the loop. Close waits for the job.
func (e *Env) Work(job, done func()) { e.loop.Work(loop.Size{}, job, done) }

// Discover lists other peers of the network that the host has met. Give it to
// [chordadapter.Config], so that the halves of a partitioned ring find each other.
func (e *Env) Discover() (contacts []chordadapter.Contact) {
	for _, id := range e.loop.Discover() {
		contacts = append(contacts, chordadapter.Contact{ID: id})
	}
	return contacts
}

// Self is the host's ID.
func (e *Env) Self() peer.ID { return e.loop.Self() }

// Addrs are the host's addresses, with those that have worked first.
func (e *Env) Addrs() []string { return e.loop.Addrs() }

// HasWorked reports whether a peer has been connected with this one at an address. The ring keeps those when it cuts a list.
func (e *Env) HasWorked(id peer.ID, addr string) bool { return e.loop.HasWorked(id, addr) }

// Now is this machine's time.
func (e *Env) Now() time.Time { return e.loop.Now() }

// Random returns a random number.
func (e *Env) Random() uint64 { return e.loop.Random() }

// LastHeard is when the latest bytes from a peer arrived, or zero. The ring takes them for a sign of life.
func (e *Env) LastHeard(id peer.ID) time.Time { return e.loop.LastHeard(id) }

// After runs f on the loop after d, unless cancel is called first.
func (e *Env) After(d time.Duration, f func()) (cancel func()) { return e.loop.After(d, f) }

// Call sends a request, and calls done exactly once. Methods of your own have the numbers
// from 128 up. A peer that has no handler for the method replies with no bytes.
func (e *Env) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func(reply []byte, err error)) {
	e.loop.Call(to, addrs, method, body, timeout, done)
}

// Handle sets the handler of a method. It may reply later, at most once, on the loop.
func (e *Env) Handle(method uint8, handler func(from peer.ID, body []byte, reply func([]byte))) {
	e.loop.Handle(method, handler)
}

// ContactOf turns a peer's libp2p addresses into a seed for [chordadapter.Ring.Start].
func ContactOf(info peer.AddrInfo) chordadapter.Contact {
	contact := chordadapter.Contact{ID: info.ID}
	for _, addr := range info.Addrs {
		contact.Addrs = append(contact.Addrs, addr.String())
	}
	return contact
}
