package replica

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/trust"
)

// ErrBadRecord marks a transfer that held a record which fails its checks.
var ErrBadRecord = errors.New("a bad record")

// checkSubmitted is what a manager demands of a new record, beside its signature.
func checkSubmitted(record *trust.Record, c *charter.Charter, now time.Time, anyTime bool) error {
	if err := ledger.CheckTime(record.Newest(), now); err != nil && !anyTime {
		return err
	}
	return c.MaySign(record.Signer(), record.Rater())
}

// checkCopied leaves out what may have changed since the record was submitted,
// or differ between managers: they must all come to hold the same.
func checkCopied(record *trust.Record, c *charter.Charter) error {
	return c.MayHaveSigned(record.Signer(), record.Rater())
}

// Verify checks, off the loop, records that another peer has passed on as copies.
// It returns them all, in order, but does not check again those in known or in Records.
func (m *Manager) Verify(from peer.ID, encoded [][]byte, known ledger.Set, done func([]*ledger.Record, error)) {
	m.verifyCopies(from, encoded, []ledger.Set{known, m.Records()}, done)
}

func (m *Manager) verifyCopies(from peer.ID, encoded [][]byte, known []ledger.Set, done func([]*ledger.Record, error)) {
	c := m.charter
	m.verify(from, encoded, known, func(r *trust.Record) error { return checkCopied(r, c) }, done)
}

// lookUp returns the record at a mark in the first set that has one, or nil.
func lookUp(sets []ledger.Set, mark ledger.Mark) *ledger.Record {
	for _, set := range sets {
		if record := set.Get(mark); record != nil {
			return record
		}
	}
	return nil
}

// verify parses records off the loop, and checks each one that is not known.
func (m *Manager) verify(from peer.ID, encoded [][]byte, known []ledger.Set, check func(*trust.Record) error, done func([]*ledger.Record, error)) {
	var records []*ledger.Record
	var failure error
	network := m.charter.Network
	size := loop.Size{Signatures: len(encoded)}
	for _, data := range encoded {
		size.Bytes += len(data)
	}
	m.env.Work(size, func() { records, failure = verified(encoded, known, network, check) }, func() {
		if failure != nil {
			m.refused.Count(refusal.Ratings, from)
		}
		done(records, errkind.Mark(ErrBadRecord, failure))
	})
}

func verified(encoded [][]byte, known []ledger.Set, network trust.NetworkID, check func(*trust.Record) error) ([]*ledger.Record, error) {
	records := make([]*ledger.Record, len(encoded))
	var unknown []*trust.Record
	for i, data := range encoded {
		signed, err := ledger.Parse(data)
		if err != nil {
			return nil, err
		}
		records[i] = ledger.Place(signed)
		if stored := lookUp(known, records[i].Mark); stored != nil && bytes.Equal(stored.Signed.Bytes(), signed.Bytes()) {
			records[i] = stored
		} else {
			unknown = append(unknown, signed)
		}
	}
	for i, forged := range trust.VerifyAll(network, unknown) {
		if err := cmp.Or(forged, check(unknown[i])); err != nil {
			return nil, fmt.Errorf("a record of %q: %w", unknown[i].Rater(), err)
		}
	}
	return records, nil
}
