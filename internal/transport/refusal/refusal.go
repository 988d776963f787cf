// Package refusal counts what a peer has refused or ignored, for its operator.
package refusal

import (
	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/peer"
)

var log = logging.Logger("powerring/refusal")

// Kind is what was refused. Its values appear in a peer's status.
type Kind string

// The kinds.
const (
	// Ratings were forged, altered, another network's or not their signer's to give.
	Ratings Kind = "ratings"
	// Positions were not the sender's.
	Positions Kind = "positions"
	// EpochMessages were not the sender's to send.
	EpochMessages Kind = "epoch_messages"
	// Entries of a ranking were refuted by their managers.
	Entries Kind = "entries"
	// Charters were outdated, or not the founder's.
	Charters Kind = "charters"
	// Broadcasts were forged, altered, outdated or a banned peer's.
	Broadcasts Kind = "broadcasts"
	// Streams had an advert or a chunk that was forged or altered.
	Streams Kind = "streams"
	// Floods passed a sender's limit, or the storage quota.
	Floods Kind = "floods"
	// Frames were oversized or malformed.
	Frames Kind = "frames"
	// Banned peers called.
	Banned Kind = "banned"
)

// Kinds lists them all.
func Kinds() []Kind {
	return []Kind{Ratings, Positions, EpochMessages, Entries, Charters, Broadcasts, Streams, Floods, Frames, Banned}
}

// Count is how often one kind has been refused.
type Count struct {
	Times uint64
	// Last is the latest sender that is known.
	Last peer.ID
}

// Tally is used on the event loop. The zero value is ready.
type Tally struct{ counts map[Kind]Count }

// Count notes one refusal. The sender is empty if it is not known.
func (t *Tally) Count(kind Kind, sender peer.ID) {
	if t.counts == nil {
		t.counts = map[Kind]Count{}
	}
	c := t.counts[kind]
	if c.Times++; sender != "" {
		c.Last = sender
	}
	t.counts[kind] = c
	if c.Times&(c.Times-1) == 0 { // at powers of two, so that a flood cannot fill the log
		log.Infow("refused", "kind", kind, "sender", sender, "times", c.Times)
	}
}

// Of returns the count of one kind.
func (t *Tally) Of(kind Kind) Count { return t.counts[kind] }
