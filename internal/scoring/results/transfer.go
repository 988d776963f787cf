package results

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// pageLeaves keeps a reply with the longest names inside a frame.
	pageLeaves  = 8192
	pageTimeout = 30 * time.Second
	maxWait     = 10 * time.Second
	// maxWaitingBounds limits the keys of a request that is held, since those are kept and checked again and again.
	maxWaitingBounds = 512
)

func (s *Store) handleSlice(_ peer.ID, query *pb.SliceQuery, respond wire.Responder) {
	keys := chordadapter.KeysFrom(query.Keys)
	ready := func() bool {
		a := s.find(query.Id)
		lacking := keys.Minus(a.table.Covered())
		// An epoch that this peer does not know may be on its way.
		return a.epoch != nil && (a != s.served() || lacking.Intersect(s.fetch.wanted()).Empty() || a.table.Count(keys) >= pageLeaves)
	}
	wait := min(time.Duration(query.WaitMs)*time.Millisecond, maxWait)
	if len(query.Keys) > maxWaitingBounds {
		wait = 0
	}
	s.waiting.add(s.env, wait, ready, func() {
		respond.Send(&pb.Slices{Slices: s.Table(query.Id).Prove(keys, pageLeaves)})
	})
}

// source is a peer to ask for slices.
type source struct {
	member chordadapter.Member
	// wait is for how long it may hold the request, if it is still getting them itself.
	wait time.Duration
}

// transfer gets the slices of some keys from one source after another. It goes on to the next
// source when one has no more, fails, lies, or takes longer than its wait and the patience.
type transfer struct {
	env     loop.Env
	ring    *chordadapter.Ring
	refused *refusal.Tally

	epoch    *checkpoint.Epoch
	missing  chordadapter.Keys
	sources  []source
	patience time.Duration
	deadline loop.Deadline
	// each is given every verified slice, and lied every source that gave another.
	each func(*checkpoint.Slice)
	lied func(peer.ID)
	done func()

	calls int
	once  loop.Once
}

func (s *Store) newTransfer(e *checkpoint.Epoch, keys chordadapter.Keys, sources []source, deadline loop.Deadline) *transfer {
	// Suspects come last.
	late := slices.DeleteFunc(slices.Clone(sources), func(from source) bool { return !s.ring.Late(from.member) })
	sources = slices.DeleteFunc(sources, func(from source) bool { return s.ring.Late(from.member) })
	t := &transfer{env: s.env, ring: s.ring, refused: s.refused, epoch: e, missing: keys, sources: append(sources, late...), deadline: deadline}
	// A page takes 8 s at 256 kbit/s. A few keys take no longer than a ping.
	t.patience = s.ring.Patience() + time.Duration(min(expectedLeaves(e, keys), pageLeaves))*time.Millisecond
	t.lied = func(peer.ID) {}
	return t
}

func expectedLeaves(e *checkpoint.Epoch, keys chordadapter.Keys) (leaves float64) {
	for first, last := range keys.Spans() {
		leaves += float64(last-first) / (1 << 64) * float64(e.Subjects)
	}
	return leaves
}

// run calls done later, when the keys are covered, the sources are used up, or the deadline has passed.
func (t *transfer) run(each func(*checkpoint.Slice), done func()) {
	t.each = each
	t.done = done
	t.once.SetTimer(t.env, 0, t.nextSource)
}

func (t *transfer) nextSource() {
	switch {
	case t.once.Done():
	case t.missing.Empty() || t.deadline.Passed() || len(t.sources) == 0 && t.calls == 0:
		t.once.Do(t.done)
	case len(t.sources) > 0:
		from := t.sources[0]
		t.sources = t.sources[1:]
		t.ask(from)
	}
}

func (t *transfer) ask(from source) {
	t.calls++
	t.once.SetTimer(t.env, from.wait+t.patience, t.nextSource)
	query := &pb.SliceQuery{Id: t.epoch.ID, Keys: t.missing.Bounds(), WaitMs: uint32(from.wait.Milliseconds())}
	t.ring.Call(from.member, wire.Slice, wire.Encode(query), min(t.deadline.Left(), from.wait+pageTimeout), wire.Reply(func(reply *pb.Slices, _ error) {
		size := loop.Size{Bytes: proto.Size(reply)}
		size.Items = size.Bytes / bytesPerLeaf
		var verified []*checkpoint.Slice
		var err error
		t.env.Work(size, func() { verified, err = t.epoch.VerifyAll(reply.GetSlices()) }, func() { t.take(from, verified, err) })
	}))
}

// bytesPerLeaf is the size of a leaf with a short name.
const bytesPerLeaf = 24

func (t *transfer) take(from source, verified []*checkpoint.Slice, err error) {
	t.calls--
	if err != nil {
		t.refused.Count(refusal.Entries, from.member.ID)
		t.lied(from.member.ID)
	}
	if t.once.Done() {
		return
	}
	leaves := 0
	for _, slice := range verified {
		if gained := t.missing.Intersect(slice.Covered()); !gained.Empty() {
			t.missing = t.missing.Minus(gained)
			leaves += checkpoint.Table{}.With(slice).Count(gained) + checkpoint.ProofLeaves
			t.each(slice)
		}
	}
	// Only a page that was about full earns another, so that a source cannot drag a transfer out.
	if leaves >= pageLeaves/2 && !t.missing.Empty() && !t.deadline.Passed() {
		t.ask(from)
		return
	}
	t.nextSource()
}
