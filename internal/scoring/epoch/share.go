package epoch

import (
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
)

// share is one owner's part of a walk: the subjects with its keys, and the
// highest contribution that it has seen along each edge to them.
//
// Values only rise and never pass the least fixed point. So a late or repeated
// contribution is harmless, and a share rebuilt from nothing catches up.
//
// What every round touches is kept apart from the rest, to stay in the cache.
type share struct {
	keys     chordadapter.Keys
	rows     *rows    // nil until loaded
	seededBy *pb.Step // nil until seeded
	even     uint64

	subjects []subject
	figures  []figures // of each subject
	byName   map[string]int32

	incoming []incoming
	ids      []edgeID // of each incoming edge
	byEdge   map[edgeID]int32

	raters  []passing
	weights []uint64 // of the raters' edges
	// targets has for each of those edges its index in incoming, or the complement of its cell in the outbox.
	targets []int32
	// next is the rater at which the present sweep stands, and stirred is set if a
	// value may have risen since that began.
	next    int
	stirred bool
	// changes counts what has altered the share's checksums, which were made at summedAt.
	changes, summedAt uint64
	summed            checksums
}

type subject struct {
	name string
	key  chordadapter.Key
}

type figures struct{ seed, praise, distrust uint64 }

func (f *figures) value() uint64 { return arith.Value(f.seed, f.praise) }

type incoming struct {
	amount    uint64
	subject   int32
	complaint bool
}

// contribution is what travels along an edge to the subject with a key and a name.
type contribution struct {
	edge   edgeID
	key    chordadapter.Key
	name   string
	amount uint64
}

// newShare makes room for about so many incoming edges.
func newShare(keys chordadapter.Keys, edges int) *share {
	return &share{
		keys: keys, byName: map[string]int32{}, byEdge: make(map[edgeID]int32, edges),
		incoming: make([]incoming, 0, edges), ids: make([]edgeID, 0, edges),
	}
}

func (s *share) contributionAt(edge int) contribution {
	in := &s.incoming[edge]
	return contribution{s.ids[edge], s.subjects[in.subject].key, s.subjects[in.subject].name, in.amount}
}

func (s *share) subjectNamed(name string, key chordadapter.Key) int32 {
	i, ok := s.byName[name]
	if !ok {
		i, name = int32(len(s.subjects)), strings.Clone(name) // results outlive what it came in
		s.byName[name] = i
		s.subjects, s.figures = append(s.subjects, subject{name, key}), append(s.figures, figures{seed: s.even})
	}
	return i
}

func (s *share) sow(even uint64, named []seed) {
	s.even, s.stirred = even, true
	for i := range s.figures {
		s.figures[i].seed = even
	}
	for _, n := range named {
		if s.keys.Contains(n.key) {
			i := s.subjectNamed(n.name, n.key)
			s.figures[i].seed = n.amount
		}
	}
}

func (s *share) result(subject int32) arith.Result {
	f := &s.figures[subject]
	return arith.Result{Subject: s.subjects[subject].name, Value: f.value(), Praise: f.praise, Distrust: f.distrust}
}

// edge returns the index of a contribution's edge, whose amount starts at 0.
func (s *share) edge(c contribution) int32 {
	i, known := s.byEdge[c.edge]
	if !known {
		i = int32(len(s.incoming))
		s.byEdge[c.edge], s.ids = i, append(s.ids, c.edge)
		s.incoming = append(s.incoming, incoming{subject: s.subjectNamed(c.name, c.key), complaint: c.edge.complaint()})
		s.changes++
	}
	return i
}

func (s *share) receive(c contribution) { s.raise(s.edge(c), c.amount) }

func (s *share) raise(edge int32, amount uint64) {
	in := &s.incoming[edge]
	if amount <= in.amount {
		return
	}
	if to := &s.figures[in.subject]; in.complaint {
		to.distrust += amount - in.amount
	} else {
		to.praise += amount - in.amount
		s.stirred = true
	}
	in.amount = amount
	s.changes++
}

// entries copies out the share's results, and its raters' digests.
func (s *share) entries() []entry {
	entries := make([]entry, len(s.subjects))
	for i, sub := range s.subjects {
		entries[i] = entry{key: sub.key, ranked: true, Result: s.result(int32(i))}
	}
	for _, r := range s.rows.raters {
		if i, ok := s.byName[r.name]; ok {
			entries[i].input = r.input
		} else {
			entries = append(entries, entry{key: r.key, input: r.input, Result: arith.Result{Subject: r.name}})
		}
	}
	return entries
}
