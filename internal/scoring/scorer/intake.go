package scorer

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// maxIntakeBytes bounds the records that wait to be verified and stored, and senderShare those of one sender.
	maxIntakeBytes = 32 << 20
	senderShare    = 5 << 20
	passOverhead   = 1 << 10
	// compareDelay lets the records come that their owner is sending anyway.
	compareDelay   = time.Second
	comparesAtOnce = 8
	maxCompares    = 4096
	compareTimeout = 10 * time.Minute
)

// intake takes the records that managers pass on, and fetches those that they only hint at.
type intake struct {
	env      loop.Env
	ring     *chordadapter.Ring
	replicas *replica.Manager
	copy     *recordCopy

	bytes    int
	bySender map[peer.ID]int
	compares []comparison
	running  []peer.ID
	alarm    *loop.Alarm
}

type comparison struct {
	with   chordadapter.Member
	keys   chordadapter.Keys
	source uint64
}

func newIntake(env loop.Env, ring *chordadapter.Ring, replicas *replica.Manager, c *recordCopy) *intake {
	in := &intake{env: env, ring: ring, replicas: replicas, copy: c, bySender: map[peer.ID]int{}}
	in.alarm = loop.NewAlarm(env, in.dispatch)
	return in
}

func (in *intake) take(from peer.ID, pass *pb.Pass, done func(error)) {
	size := proto.Size(pass) + passOverhead
	if in.bytes+size > maxIntakeBytes || in.bySender[from]+size > senderShare {
		done(wire.ErrBusy)
		return
	}
	if sender, err := in.ring.DecodeMember(pass.Sender); err == nil && sender.ID == from {
		in.compare(comparison{with: sender, keys: chordadapter.KeysFrom(pass.Compare)})
	}
	in.bytes += size
	in.bySender[from] += size
	in.store(from, pass.Records, func(err error) {
		in.bytes -= size
		in.bySender[from] -= size
		if in.bySender[from] == 0 {
			delete(in.bySender, from)
		}
		done(err)
	})
}

// store verifies records and adds them to the copy.
func (in *intake) store(from peer.ID, encoded [][]byte, done func(error)) {
	in.replicas.Verify(from, encoded, in.copy.records(), func(records []*ledger.Record, err error) {
		if err != nil {
			done(err)
			return
		}
		in.copy.add(records, done)
	})
}

// compare pulls from another peer soon.
func (in *intake) compare(c comparison) {
	i := slices.IndexFunc(in.compares, func(queued comparison) bool { return queued.with.ID == c.with.ID && queued.source == c.source })
	switch {
	case i >= 0 && !in.compares[i].keys.Equal(c.keys):
		in.compares[i].keys = chordadapter.AllKeys() // the other peer offers only its own anyway
	case i < 0 && len(in.compares) < maxCompares:
		in.compares = append(in.compares, c)
	}
	in.alarm.Within(compareDelay)
}

func (in *intake) dispatch() {
	if pause := in.copy.bulk.until.Sub(in.env.Now()); pause > 0 {
		in.alarm.Within(pause)
		return
	}
	in.compares = slices.DeleteFunc(in.compares, func(c comparison) bool {
		if len(in.running) == comparesAtOnce || slices.Contains(in.running, c.with.ID) {
			return false
		}
		// What this peer manages it gets as a manager anyway, and then from itself.
		if c.with.ID != in.env.Self() {
			c.keys = c.keys.Minus(in.ring.Managed())
		}
		if c.keys.Empty() {
			return true
		}
		in.running = append(in.running, c.with.ID)
		deadline := loop.NewDeadline(in.env, compareTimeout)
		pull := replica.Pull{From: c.with, Keys: c.keys, Source: c.source, Known: in.copy.records, Store: in.copy.add, Deadline: &deadline}
		in.replicas.Pull(pull, func(replica.Holding, error) { // the next sweep makes up for a failure
			in.running = slices.DeleteFunc(in.running, func(id peer.ID) bool { return id == c.with.ID })
			in.alarm.Within(0)
		})
		return true
	})
}
