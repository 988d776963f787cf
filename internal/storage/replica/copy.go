package replica

import (
	"errors"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/refusal"
)

// copyRequest describes a pull into the records that this peer has as a manager.
type copyRequest struct {
	from    chordadapter.Member
	keys    chordadapter.Keys
	source  uint64
	offered bool // see pull.offered
}

// Refill copies some keys from a source at another peer or at this one, and
// then holds in full whatever that source did.
func (m *Manager) Refill(from chordadapter.Member, keys chordadapter.Keys, source uint64, done func(error)) {
	m.copyFrom(copyRequest{from: from, keys: keys, source: source}, done)
}

// copyFrom pulls records, and then holds in full whatever the other peer did.
func (m *Manager) copyFrom(request copyRequest, done func(error)) {
	m.pullIntoLedger(request, func(theirs Holding, err error) {
		if err != nil || m.Full().Covers(theirs.Full) {
			done(err)
			return
		}
		m.ledger.Copy(nil, theirs.Full, done)
	})
}

func (m *Manager) pullIntoLedger(request copyRequest, done func(Holding, error)) {
	gained := false
	store := func(records []*ledger.Record, stored func(error)) {
		before := m.Records()
		m.ledger.Copy(records, chordadapter.Keys{}, func(err error) {
			gained = gained || len(m.keptSince(before, records)) > 0
			if errors.Is(err, errkind.ErrFull) {
				m.refused.Count(refusal.Floods, request.from.ID)
			}
			stored(err)
		})
	}
	p := &pull{
		Pull:    Pull{From: request.from, Keys: request.keys, Source: request.source, Known: m.Records, Store: store},
		manager: m, offered: request.offered,
	}
	p.done = func(theirs Holding, err error) {
		if gained {
			m.OnCopied(theirs.Held)
		}
		done(theirs, err)
	}
	p.open()
}
