package scorer

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/storage/ledger"
)

// input is a set of records with its Merkle root.
type input struct {
	records ledger.Set
	root    checkpoint.Hash
	ratings int
}

// inputOf runs off the loop.
func inputOf(records ledger.Set) input {
	return input{records, checkpoint.InputRoot(records), records.Size(chordadapter.AllKeys()).Items}
}

// arrival is a record that no epoch is known to have.
type arrival struct {
	record *ledger.Record
	// Serial numbers rise with each arrival. Both fields are zero for a record that was here before.
	serial uint64
	at     time.Time
}

// backlog is all that the next epoch owes: the records of the last one, and those that have come since.
// A copy of it may be read off the loop.
type backlog struct {
	// base is the served epoch's input. Until that is known it has what was on disk, and no root.
	base    input
	pending []arrival // oldest first
	serial  uint64
}

func (b *backlog) add(record *ledger.Record, now time.Time) {
	if b.base.records.Get(record.Mark) == nil {
		b.serial++
		b.pending = append(b.pending, arrival{record, b.serial, now})
	}
}

// omittedFrom lists, oldest first, what a set neither has nor replaces with newer ratings.
func (b backlog) omittedFrom(records ledger.Set) (omitted []arrival) {
	_, removed := ledger.Diff(b.base.records, records)
	for _, i := range records.Lacking(removed) {
		omitted = append(omitted, arrival{record: removed[i]})
	}
	for _, i := range records.Lacking(recordsOf(b.pending)) {
		omitted = append(omitted, b.pending[i])
	}
	return omitted
}

// firstOmitted returns the serial number of the first arrival that a set lacks, given its omissions.
func (b backlog) firstOmitted(omitted []arrival) uint64 {
	if len(omitted) > 0 {
		return omitted[0].serial
	}
	return b.serial + 1
}

// rebased takes a served input, and what that omits of an earlier copy of this backlog.
func (b backlog) rebased(base input, earlier backlog, omitted []arrival) backlog {
	for _, a := range b.pending[len(earlier.pending):] {
		if base.records.Get(a.record.Mark) == nil {
			omitted = append(omitted, a)
		}
	}
	return backlog{base, omitted, b.serial}
}

// complete adds to a set the records of the base that it neither has nor replaces. A scorer's
// own copy can lack some, if it has signed an input that went beyond its quota.
func (b backlog) complete(records ledger.Set) ledger.Set {
	omitted := backlog{base: b.base}.omittedFrom(records)
	if len(omitted) == 0 {
		return records
	}
	return ledger.NewSet(slices.AppendSeq(recordsOf(omitted), records.In(chordadapter.AllKeys())))
}

func recordsOf(arrivals []arrival) []*ledger.Record {
	records := make([]*ledger.Record, len(arrivals))
	for i, a := range arrivals {
		records[i] = a.record
	}
	return records
}

// inlineBytes bounds the records that travel with a proposal or an objection. More are pulled.
const inlineBytes = 64 << 10

// inline encodes the first records, and reports whether those are all.
func inline(records []*ledger.Record) (encoded [][]byte, all bool) {
	size := 0
	for _, r := range records {
		size += len(r.Signed.Bytes())
		if size > inlineBytes {
			return encoded, false
		}
		encoded = append(encoded, r.Signed.Bytes())
	}
	return encoded, true
}
