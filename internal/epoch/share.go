package epoch

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/arith"
	"github.com/powerring/powerring/internal/pb"
)

// share is one owner's part of a walk: the subjects with its keys, and the
// highest contribution that it has seen along each edge to them.
//
// Values only rise and never pass the least fixed point. So a late or repeated
// contribution is harmless, and a share rebuilt from nothing catches up.
type share struct {
	keys     chordadapter.Keys
	rows     *rows    // nil until loaded
	seededBy *pb.Step // nil until seeded
	even     uint64
	subjects []subject
	byName   map[string]int32
	incoming []incoming
	byEdge   map[edgeID]int32
	queue    []int32 // subjects with something to pass on

	// implied sums checksum(edge, contribution) over the edges of this share's
	// raters, and held over the edges to its subjects. When no share has anything
	// queued and both add up to the same over the ring, every contribution has
	// arrived: the walk is at its fixed point.
	implied, held uint64
}

type subject struct {
	name             string
	key              chordadapter.Key
	seed             uint64
	praise, distrust uint64

	edges      []edge
	passed     uint64 // the value that its contributions reflect
	implied    uint64
	introduced bool // its contributions have gone out with their subjects' names
	queued     bool
}

type incoming struct {
	id      edgeID
	subject int32
	amount  uint64
}

// contribution is what travels along an edge. The name introduces the edge;
// without it only a peer that already knows the edge can take the amount.
type contribution struct {
	edge   edgeID
	key    chordadapter.Key
	name   string
	amount uint64
}

func checksum(id edgeID, amount uint64) uint64 { return arith.Mix(uint64(id) + arith.Mix(amount)) }

func newShare(keys chordadapter.Keys) *share {
	return &share{keys: keys, byName: map[string]int32{}, byEdge: map[edgeID]int32{}}
}

// contributions lists what the share holds for some keys.
func (s *share) contributions(keys chordadapter.Keys) []contribution {
	var held []contribution
	for _, in := range s.incoming {
		if to := &s.subjects[in.subject]; keys.Contains(to.key) {
			held = append(held, contribution{in.id, to.key, to.name, in.amount})
		}
	}
	return held
}

func (s *share) subjectNamed(name string, key chordadapter.Key) int32 {
	i, ok := s.byName[name]
	if !ok {
		i = int32(len(s.subjects))
		s.byName[name] = i
		s.subjects = append(s.subjects, subject{name: name, key: key, seed: s.even})
	}
	return i
}

func (s *share) load(loaded *rows) {
	s.rows = loaded
	for _, r := range loaded.raters {
		if len(r.edges) > 0 {
			i := s.subjectNamed(r.name, r.key)
			s.subjects[i].edges = r.edges
			s.enqueue(i)
		}
	}
}

func (s *share) sow(even uint64, named []seed) {
	s.even = even
	for i := range s.subjects {
		s.subjects[i].seed = even
	}
	for _, n := range named {
		if s.keys.Contains(n.key) {
			s.subjects[s.subjectNamed(n.name, n.key)].seed = n.amount
		}
	}
	for i := range s.subjects {
		s.enqueue(int32(i))
	}
}

// resend queues every contribution again, with names.
func (s *share) resend() {
	for i := range s.subjects {
		s.subjects[i].introduced = false
		s.enqueue(int32(i))
	}
}

func (s *share) enqueue(i int32) {
	if sub := &s.subjects[i]; !sub.queued && len(sub.edges) > 0 && (!sub.introduced || sub.value() != sub.passed) {
		sub.queued = true
		s.queue = append(s.queue, i)
	}
}

func (sub *subject) value() uint64 { return arith.Value(sub.seed, sub.praise) }

func (sub *subject) result() arith.Result {
	return arith.Result{Subject: sub.name, Value: sub.value(), Praise: sub.praise, Distrust: sub.distrust}
}

func (s *share) receive(c contribution) {
	i, known := s.byEdge[c.edge]
	if !known {
		if c.name == "" {
			return // the next resend introduces it
		}
		i = int32(len(s.incoming))
		s.byEdge[c.edge] = i
		s.incoming = append(s.incoming, incoming{id: c.edge, subject: s.subjectNamed(c.name, c.key)})
		s.held += checksum(c.edge, 0)
	}
	in := &s.incoming[i]
	if c.amount <= in.amount {
		return
	}
	if to := &s.subjects[in.subject]; c.edge.complaint() {
		to.distrust += c.amount - in.amount
	} else {
		to.praise += c.amount - in.amount
		s.enqueue(in.subject)
	}
	s.held += checksum(c.edge, c.amount) - checksum(c.edge, in.amount)
	in.amount = c.amount
}

// passNext passes on the value of the first queued rater, and returns how many
// edges that took. Contributions to other shares go to send.
func (s *share) passNext(send func(contribution)) int {
	sub := &s.subjects[s.queue[0]]
	s.queue = s.queue[1:]
	edges, value, introduce := sub.edges, sub.value(), !sub.introduced
	var implied uint64
	for _, e := range edges {
		implied += checksum(e.id, arith.Contribution(value, e.weight))
	}
	s.implied += implied - sub.implied
	sub.implied, sub.passed, sub.introduced, sub.queued = implied, value, true, false
	// From here on sub may dangle: receiving can grow s.subjects.
	for _, e := range edges {
		c := contribution{edge: e.id, key: e.key, amount: arith.Contribution(value, e.weight)}
		if introduce {
			c.name = e.subject
		}
		if s.keys.Contains(e.key) {
			s.receive(c)
		} else {
			send(c)
		}
	}
	return len(edges)
}

// entries copies out the share's results, and its raters' digests.
func (s *share) entries() []entry {
	entries := make([]entry, len(s.subjects))
	for i := range s.subjects {
		sub := &s.subjects[i]
		entries[i] = entry{key: sub.key, ranked: true, Result: sub.result()}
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
