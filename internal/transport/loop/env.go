// Package loop defines the world as protocol code sees it.
//
// Protocol code runs on one event loop per peer. It starts no goroutine, takes
// no lock and never lets map order decide what it sends, so the same code runs
// on libp2p (package p2p) and replays exactly in the simulator (package sim).
package loop

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// MaxBody is the largest request or reply: a 4 MiB frame less its header.
const MaxBody = 4<<20 - 64

// Errors that both back ends give for a call.
var (
	ErrTimeout     = errors.New("no answer in time")
	ErrUnreachable = errors.New("unreachable")
	ErrNotDialled  = errors.New("not dialled")
	ErrTooLarge    = errors.New("the message is larger than the 4 MiB limit of a frame")
	ErrWrongSecret = errors.New("the other peer does not accept this network's secret")
)

// Env is one peer's event loop. Its methods are called on the loop, and it runs
// every callback there, never before the method that took it has returned.
type Env interface {
	Self() peer.ID
	// Addrs are the addresses at which others can dial this peer, best first.
	Addrs() []string
	// HasWorked reports whether a peer has been connected with this one at an address.
	HasWorked(id peer.ID, addr string) bool
	// Now may differ from other peers' clocks by minutes.
	Now() time.Time
	After(d time.Duration, f func()) (cancel func())
	Random() uint64
	// Call sends a request and calls done exactly once, within the timeout.
	// Requests may be lost, repeated or reordered. Addrs are hints for dialling.
	Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func(reply []byte, err error))
	// Send is Call for a request that needs no reply. Nothing tells of its loss.
	Send(to peer.ID, addrs []string, method uint8, body []byte)
	// DialBack makes a new connection to a peer at one of the addresses, whatever connections there are,
	// and closes it. It calls done within the timeout. If this host cannot tell, the error is ErrNotDialled
	// while it is at a limit of its own, and otherwise errors.ErrUnsupported.
	DialBack(id peer.ID, addrs []string, timeout time.Duration, done func(error))
	// LastHeard is when the latest bytes from a peer arrived, or zero if it has no connection with this one.
	LastHeard(id peer.ID) time.Time
	// CarriedBulk reports whether this peer has sent or received paced data after a given time.
	CarriedBulk(since time.Time) bool
	// Handle sets the handler of a method. It may reply later, at most once.
	Handle(method uint8, handler func(from peer.ID, body []byte, reply func([]byte)))
	// Work runs job off the loop and then done on it. The job must not touch
	// anything that the loop may change meanwhile.
	Work(size Size, job func(), done func())
}

// Size says roughly how much a job has to do. The simulator charges time for it.
type Size struct {
	// Bytes are hashed, encoded or written.
	Bytes int
	// Items are ratings or entries that are parsed, sorted or indexed.
	Items int
	// Signatures are made or verified.
	Signatures int
}
