package replica

import (
	"cmp"
	"slices"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	listsAtOnce = 32
	// maxDepth is how often a piece may be split. That is enough for billions of records.
	maxDepth = 7
	// These are about what a mark and a piece take in a message.
	markBytes, pieceBytes = 45, 130
)

// piece is a span of the other peer's records, as that peer describes it.
type piece struct {
	span
	digest digest
	count  uint64 // 0 if not known
	depth  int
}

// replyBytes estimates the size of the reply to a List.
func (c piece) replyBytes() int {
	if c.count > listLimit {
		return splitWays * pieceBytes
	}
	return int(cmp.Or(c.count, listLimit)) * markBytes
}

// match is a piece that one of this peer's sets has exactly.
type match struct {
	span
	set ledger.Set
}

// comparing is the stage of a pull that finds the differences.
type comparing struct {
	// differing is a stack. Going deep first keeps it short, whatever the other peer says.
	differing []piece
	tasks     int // calls, and the comparisons of their replies
	awaited   int // bytes of replies
}

func (c *comparing) idle() bool { return c.tasks == 0 && len(c.differing) == 0 }

// match sorts pieces into those that one of the sets has, and the others. It leaves out empty ones.
func (p *pull) match(pieces []piece, sets []ledger.Set, done func(matches []match, differing []piece)) {
	pieces = slices.DeleteFunc(slices.Clone(pieces), func(c piece) bool { return c.digest == digest{} })
	if len(sets) == 0 || len(pieces) == 0 {
		done(nil, pieces)
		return
	}
	spans := make([]span, len(pieces))
	for i, c := range pieces {
		spans[i] = c.span
	}
	p.manager.digests.get(p.manager.scan, sets[0], spans, p.opened.Hashed, func(ours []digest) {
		var matches []match
		var rest []piece
		for i, c := range pieces {
			if c.digest == ours[i] {
				matches = append(matches, match{c.span, sets[0]})
			} else {
				rest = append(rest, c)
			}
		}
		p.match(rest, sets[1:], func(more []match, differing []piece) { done(append(matches, more...), differing) })
	})
}

// compare decides what to do with each piece, and then ends a task.
func (p *pull) compare(pieces []piece) {
	trusted := p.trusted()
	p.match(pieces, trusted, func(matches []match, differing []piece) {
		for _, c := range differing {
			if p.opened.FetchPieces && !slices.ContainsFunc(trusted, func(set ledger.Set) bool { return !c.emptyIn(set) }) {
				p.fetching.spans = append(p.fetching.spans, c.span)
			} else {
				p.comparing.differing = append(p.comparing.differing, c)
			}
		}
		var managed []span
		for _, m := range matches {
			if m.set == trusted[0] {
				p.collect(m.of(m.set))
			} else {
				managed = append(managed, m.span)
			}
		}
		if len(managed) == 0 {
			p.compared(nil)
			return
		}
		var records []*ledger.Record
		p.manager.scan(trusted[1], managed, func() {
			for _, s := range managed {
				records = slices.AppendSeq(records, s.of(trusted[1]))
			}
		}, func() { p.compared(records) })
	})
}

// compared ends a task, which found some records among those that this peer has as a manager.
func (p *pull) compared(managed []*ledger.Record) {
	p.take(managed)
	p.comparing.tasks--
	p.advance(nil)
}

func (p *pull) listMore() {
	c := &p.comparing
	for len(c.differing) > 0 && c.tasks < listsAtOnce && c.awaited < int(p.window) && !p.fetching.backlogged() {
		last := len(c.differing) - 1
		next := c.differing[last]
		c.differing = c.differing[:last]
		p.list(next)
	}
}

func (p *pull) list(whole piece) {
	env, expected := p.manager.env, whole.replyBytes()
	p.comparing.tasks++
	p.comparing.awaited += expected
	sent, awaited := env.Now(), p.comparing.awaited
	request := &pb.List{View: p.opened.View, Piece: whole.message(), Hashed: p.opened.Hashed}
	call(p, wire.List, request, func(reply *pb.ListReply, size int) error {
		p.comparing.awaited -= expected
		// The replies that came before this one are taken to be as far from their estimates.
		p.window.adapt(awaited*min(size, expected)/expected, env.Now().Sub(sent))
		if !divides(whole, reply) {
			return errBadTransfer
		}
		for _, mark := range reply.Records {
			p.fetching.marks = append(p.fetching.marks, markFrom(mark))
		}
		parts := make([]piece, len(reply.Pieces))
		for i, part := range reply.Pieces {
			parts[i] = piece{spanFrom(part), digestFrom(part.Digest), part.Count, whole.depth + 1}
		}
		p.compare(parts)
		return nil
	})
}

// divides reports whether a reply names parts of a piece, in order and each once.
// No part may be empty, so within maxDepth calls the other peer must name a record,
// which this peer then has or is given. That bounds the calls that a liar can cause.
func divides(whole piece, reply *pb.ListReply) bool {
	var parts []span
	switch {
	case len(reply.Pieces) == 0 && len(reply.Records) <= listLimit:
		for _, mark := range reply.Records {
			parts = append(parts, span{markFrom(mark), markFrom(mark)})
		}
	case len(reply.Pieces) > 1 && len(reply.Pieces) <= splitWays && len(reply.Records) == 0 && whole.depth < maxDepth:
		for _, part := range reply.Pieces {
			if digestFrom(part.Digest) == (digest{}) {
				return false
			}
			parts = append(parts, spanFrom(part))
		}
	}
	floor := whole.first
	for i, part := range parts {
		if part.first.Before(&floor) || i > 0 && part.first == floor || part.last.Before(&part.first) || whole.last.Before(&part.last) {
			return false
		}
		floor = part.last
	}
	return len(parts) > 0
}
