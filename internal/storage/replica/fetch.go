package replica

import (
	"slices"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// Listing waits while this many marks and spans are still to be fetched.
	maxWanted = 4096
	// Fetching waits while this many batches are still to be verified or given to Store.
	maxBatches = 2
	// A request names only as many marks or spans as could fill the reply, if they were this small.
	smallRecord, smallSpan = 256, 2 << 10
)

// fetching is the stage of a pull that gets and verifies records. It has one call
// under way at a time, whose reply fills the window.
type fetching struct {
	marks     []ledger.Mark
	spans     []span // of which this peer had nothing, so they need no listing
	calling   bool
	verifying int // batches
	records   int
	bytes     int64
}

func (f *fetching) wanted() int { return len(f.marks) + len(f.spans) }

func (f *fetching) backlogged() bool { return f.wanted() >= maxWanted }

func (f *fetching) idle() bool { return f.wanted() == 0 && !f.calling && f.verifying == 0 }

func (p *pull) fetchMore() {
	f := &p.fetching
	if f.calling || f.verifying+len(p.unstored) >= maxBatches {
		return
	}
	if marks := p.nextMarks(); len(marks) > 0 {
		p.fetchMarks(marks)
	} else if len(f.spans) > 0 {
		n := min(len(f.spans), int(p.window)/smallSpan)
		spans := slices.Clone(f.spans[:n])
		f.spans = f.spans[n:]
		p.fetchSpans(spans)
	}
}

// nextMarks takes the marks for one request from the queue. On the way it takes the records that are here already.
func (p *pull) nextMarks() (marks []ledger.Mark) {
	f := &p.fetching
	if len(f.marks) == 0 {
		return nil
	}
	var here []*ledger.Record
	trusted := p.trusted()
	for ; len(f.marks) > 0 && len(marks) < int(p.window)/smallRecord; f.marks = f.marks[1:] {
		if record := lookUp(trusted, f.marks[0]); record != nil {
			here = append(here, record)
		} else {
			marks = append(marks, f.marks[0])
		}
	}
	p.take(here)
	return marks
}

func (p *pull) fetchMarks(marks []ledger.Mark) {
	request := &pb.Fetch{}
	for _, mark := range marks {
		request.Records = append(request.Records, markMessage(mark))
	}
	p.fetch(request, func(reply *pb.FetchReply) error {
		n := len(reply.Records)
		if n > len(marks) {
			return errBadTransfer
		}
		p.fetching.marks = slices.Concat(marks[n:], p.fetching.marks)
		p.verify(reply.Records, func(records []*ledger.Record) bool {
			return slices.EqualFunc(records, marks[:n], func(r *ledger.Record, mark ledger.Mark) bool { return r.Mark == mark })
		})
		return nil
	})
}

func (p *pull) fetchSpans(spans []span) {
	slices.SortFunc(spans, func(a, b span) int { return a.first.Compare(&b.first) })
	request := &pb.Fetch{}
	for _, s := range spans {
		request.Pieces = append(request.Pieces, s.message())
	}
	p.fetch(request, func(reply *pb.FetchReply) error {
		// The reply says where to go on, so the next call need not wait until its records are parsed.
		next := markFrom(reply.Next)
		if reply.Next != nil {
			i := slices.IndexFunc(spans, func(s span) bool { return s.contains(next) })
			if i < 0 {
				return errBadTransfer
			}
			p.fetching.spans = slices.Concat([]span{{next, spans[i].last}}, spans[i+1:], p.fetching.spans)
		}
		p.verify(reply.Records, func(records []*ledger.Record) bool {
			return inOrderWithin(records, spans) && (reply.Next == nil || records[len(records)-1].Mark.Before(&next))
		})
		return nil
	})
}

// inOrderWithin reports whether the records rise strictly, and each lies in one of the sorted spans.
func inOrderWithin(records []*ledger.Record, spans []span) bool {
	for i, record := range records {
		for len(spans) > 0 && !spans[0].contains(record.Mark) {
			spans = spans[1:]
		}
		if len(spans) == 0 || i > 0 && !records[i-1].Mark.Before(&record.Mark) {
			return false
		}
	}
	return true
}

// fetch gives handle a reply that has at least one record.
func (p *pull) fetch(request *pb.Fetch, handle func(*pb.FetchReply) error) {
	f, env := &p.fetching, p.manager.env
	request.View = p.opened.View
	request.MaxBytes = uint32(p.window)
	f.calling = true
	sent := env.Now()
	call(p, wire.Fetch, request, func(reply *pb.FetchReply, size int) error {
		p.window.adapt(size, env.Now().Sub(sent))
		f.calling = false
		f.records += len(reply.Records)
		f.bytes += int64(size)
		switch {
		case len(reply.Records) == 0:
			return errBadTransfer
		case f.bytes > 2*ledger.CopyAllowance*p.manager.charter.Quota:
			return errEndless
		}
		return handle(reply)
	})
}

// verify takes fetched records, if they pass their checks and are those that were asked for.
func (p *pull) verify(encoded [][]byte, askedFor func([]*ledger.Record) bool) {
	p.fetching.verifying++
	p.manager.verifyCopies(p.From.ID, encoded, p.trusted(), func(records []*ledger.Record, err error) {
		p.fetching.verifying--
		if err == nil && !askedFor(records) {
			err = errBadTransfer
		}
		if err == nil {
			p.take(records)
		}
		p.advance(err)
	})
}
