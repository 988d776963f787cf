package replica

import (
	"slices"

	"github.com/powerring/powerring/internal/transport/loop"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
)

// A peer keeps what it has submitted, to offer it again if all its managers are lost. A record that
// it has signed and also manages is stored only once, until the peer gives the record's key up.

// keepSubmitted stores this peer's own copies of records that their managers have acknowledged.
func (m *Manager) keepSubmitted(records []*ledger.Record, done func(error)) {
	records = slices.DeleteFunc(records, func(r *ledger.Record) bool { return m.signedHere(r) && m.Records().Get(r.Mark) != nil })
	m.submitted.Copy(records, chordadapter.Keys{}, done)
}

// drop gives up keys that their managers have copied from the snapshot.
func (m *Manager) drop(snapshot ledger.Set, keys chordadapter.Keys, done func(error)) {
	kept := loop.Join(2, func(err error) {
		if err != nil {
			done(err)
			return
		}
		m.ledger.Drop(snapshot, keys.Minus(m.ring.Managed()), done)
	})
	m.submitted.Copy(m.ownIn(snapshot, keys), chordadapter.Keys{}, kept)
	m.scored.WriteSpared(keys, kept)
}

// submittedIn lists what this peer has submitted for some keys.
func (m *Manager) submittedIn(keys chordadapter.Keys) []*ledger.Record {
	copies := m.submitted.Records()
	once := slices.DeleteFunc(m.ownIn(m.Records(), keys), func(r *ledger.Record) bool { return copies.Get(r.Mark) != nil })
	return slices.AppendSeq(once, copies.In(keys))
}

func (m *Manager) ownIn(records ledger.Set, keys chordadapter.Keys) (own []*ledger.Record) {
	for r := range records.In(keys) {
		if m.signedHere(r) {
			own = append(own, r)
		}
	}
	return own
}

func (m *Manager) signedHere(r *ledger.Record) bool { return r.Signed.Signer() == m.env.Self() }
