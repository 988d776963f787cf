package replica

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/charter"
	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/ledger"
	"github.com/powerring/powerring/internal/refusal"
	"github.com/powerring/powerring/trust"
)

// ErrBadRecord marks a transfer that held a record which fails its checks.
var ErrBadRecord = errors.New("a bad record")

// CheckSubmitted is what a manager demands of a new record.
func CheckSubmitted(record *trust.Record, c *charter.Charter, now time.Time) error {
	if err := record.Verify(c.Network); err != nil {
		return err
	}
	for _, rating := range record.Ratings() {
		if err := ledger.CheckTime(rating.Time, now); err != nil {
			return err
		}
	}
	return c.MaySign(record.Signer(), record.Rater())
}

// checkCopied leaves out what may have changed since the record was submitted,
// or differ between managers: they must all come to hold the same.
func checkCopied(record *trust.Record, c *charter.Charter) error {
	if err := record.Verify(c.Network); err != nil {
		return err
	}
	return c.MayHaveSigned(record.Signer(), record.Rater())
}

// verify parses records off the loop, and checks each one that is not known.
func (m *Manager) verify(from peer.ID, encoded [][]byte, known ledger.Set, check func(*trust.Record) error, done func([]*ledger.Record, error)) {
	records := make([]*ledger.Record, len(encoded))
	var failure error
	m.env.Work(func() {
		for i := 0; i < len(encoded) && failure == nil; i++ {
			records[i], failure = verifyOne(encoded[i], known, check)
		}
	}, func() {
		if failure != nil {
			m.refused.Count(refusal.Ratings, from)
		}
		done(records, fault.Mark(ErrBadRecord, failure))
	})
}

func verifyOne(data []byte, known ledger.Set, check func(*trust.Record) error) (*ledger.Record, error) {
	signed, err := trust.ParseRecord(data)
	if err != nil {
		return nil, err
	}
	record := ledger.Place(signed)
	if stored := known.Get(record.Mark); stored != nil && bytes.Equal(stored.Signed.Bytes(), data) {
		return stored, nil
	}
	if err := check(signed); err != nil {
		return nil, fmt.Errorf("a record of %q: %w", signed.Rater(), err)
	}
	return record, nil
}
