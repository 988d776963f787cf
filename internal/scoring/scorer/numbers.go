package scorer

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// maxLeap bounds how far one epoch's number can rise on another member's word. A peer that was cut
	// off may really be that far ahead, and nothing can tell it from a peer that only says so.
	maxLeap   = 4096
	maxClaims = 16
	// maxUnpublished bounds what is remembered of signatures while no epoch comes of them.
	maxUnpublished = 64
)

// numbers keeps a scorer from signing two checkpoints with one number, also across a restart,
// and keeps a proposer from making the numbers jump.
type numbers struct {
	saver *store.Saver
	// floor is the highest number that may have been signed and is not listed, as in an earlier run. Highest is the same for all.
	floor, highest uint64
	signed         []uint64 // above the served epoch's
	// claims are the numbers of rival epochs, as members have reported them since the served one.
	claims map[peer.ID]uint64
}

func loadNumbers(env loop.Env, disk store.Disk) (*numbers, error) {
	data, err := disk.Get(store.Meta, store.KeySigned)
	floor, _ := binary.Uvarint(data) // 0 if there is none
	return &numbers{saver: store.NewSaver(env, disk, store.KeySigned), floor: floor, highest: floor, claims: map[peer.ID]uint64{}}, err
}

// reserve notes on disk that a number may be signed. A full disk does not stop that, or it would stop the epochs.
func (n *numbers) reserve(epoch uint64, done func()) {
	if epoch > n.highest {
		n.highest = epoch
		n.saver.Save(func() []byte { return binary.AppendUvarint(nil, epoch) })
	}
	n.saver.Flush(done)
}

func (n *numbers) used(epoch uint64) bool {
	return epoch <= n.floor || slices.Contains(n.signed, epoch)
}

// use reports whether a number was still free.
func (n *numbers) use(epoch uint64) bool {
	if n.used(epoch) {
		return false
	}
	n.signed = append(n.signed, epoch)
	if len(n.signed) > maxUnpublished {
		n.floor = max(n.floor, slices.Min(n.signed))
		n.signed = slices.DeleteFunc(n.signed, func(signed uint64) bool { return signed <= n.floor })
	}
	return true
}

// passed follows each served epoch.
func (n *numbers) passed(served uint64) {
	n.signed = slices.DeleteFunc(n.signed, func(epoch uint64) bool { return epoch <= served })
	clear(n.claims)
}

func (n *numbers) claim(member peer.ID, epoch uint64) {
	if _, known := n.claims[member]; known || len(n.claims) < maxClaims {
		n.claims[member] = max(n.claims[member], epoch)
	}
}

// toExceed returns the number that the next epoch must be above. It ignores one peer's claim, which may be none.
func (n *numbers) toExceed(served uint64, ignored peer.ID) uint64 {
	above := max(served, n.floor)
	for member, epoch := range n.claims {
		if member != ignored {
			above = max(above, min(epoch, max(served, n.floor)+maxLeap))
		}
	}
	return above
}

// contested reports whether a member serves an epoch that only a new one can replace.
func (n *numbers) contested(served uint64) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(n.claims)), func(epoch uint64) bool { return epoch >= max(served, 1) })
}

// next returns the first free number of a seat above a given one.
func (n *numbers) next(scorers committee.Committee, seat int, above uint64) uint64 {
	epoch := scorers.NextFor(seat, above)
	for n.used(epoch) {
		epoch = scorers.NextFor(seat, epoch)
	}
	return epoch
}
