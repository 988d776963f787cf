// Package replica keeps each rater's records at its managers: it stores
// submissions at a majority of them, reconciles replicas by digest, and moves
// records when the ring changes, by copy, acknowledge, then delete.
package replica

import (
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

var log = logging.Logger("powerring/replica")

const (
	syncPeriod = 5 * time.Second
	// callTimeout bounds one step of a transfer, verifying and syncing included.
	callTimeout = 30 * time.Second
	// batchBytes is the size at which records are split into several messages, on a fast link.
	batchBytes   = 512 << 10
	batchRecords = 512
	// lossPatience, in units of the ring's patience, is how long keys must be
	// nowhere to be found before they count as lost.
	lossPatience = 20
)

// Holding is a set of records that speaks for some keys.
type Holding struct {
	Records ledger.Set
	Held    chordadapter.Keys
	// Full is the part of Held for which no record is known to be missing.
	Full chordadapter.Keys
}

// Manager is one peer's part in storing ratings.
type Manager struct {
	// Sign must be set on a peer that can be a client.
	Sign func([]trust.Rating) ([]*trust.Record, error)
	// Frozen returns what this peer offers to a pull from any source but 0.
	Frozen func(source uint64) Holding
	// OnStored runs when a submission has put records on this peer's disk, before the
	// reply is sent. It leaves out those that were here already or are wholly outranked.
	OnStored func(records []*ledger.Record)
	// OnCopied runs when a pull has brought new records of some of these keys to this manager.
	OnCopied func(keys chordadapter.Keys)
	// OnChange runs when the records, or what is known about them, change.
	OnChange func()

	env       loop.Env
	ring      *chordadapter.Ring
	charter   *charter.Charter
	ledger    *ledger.Ledger
	submitted *ledger.Ledger
	scored    *ledger.Ledger
	outbox    *outbox
	single    *singleCopies
	refused   *refusal.Tally

	views      map[peer.ID][]*view           // least recently used first
	accepting  map[peer.ID]chordadapter.Keys // offers being copied
	clocks     map[peer.ID]Clock             // of the neighbours
	digests    digestCache
	scans      scanQueue
	backlog    backlog
	inFlight   inFlight
	backfill   *Backfill
	syncer     syncer
	slowOffers int // timeouts in a row that were no loss
	handing    bool
	handover   *loop.Alarm
}

// New loads the peer's records and attaches the manager to a ring.
func New(env loop.Env, ring *chordadapter.Ring, c *charter.Charter, disk store.Disk, refused *refusal.Tally) (*Manager, error) {
	m := &Manager{
		Frozen: func(uint64) Holding { return Holding{} }, OnChange: func() {},
		OnStored: func([]*ledger.Record) {}, OnCopied: func(chordadapter.Keys) {},
		env: env, ring: ring, refused: refused, views: map[peer.ID][]*view{}, accepting: map[peer.ID]chordadapter.Keys{},
		backlog: backlog{bySender: map[peer.ID]int{}}, inFlight: inFlight{clock: env, limit: firstInFlight}, clocks: map[peer.ID]Clock{},
		digests: newDigestCache(), scans: scanQueue{env: env, byPuller: map[peer.ID]int{}},
	}
	var err error
	if m.ledger, err = ledger.Open(env, disk, store.Managed); err != nil {
		return nil, err
	}
	if m.submitted, err = ledger.OpenSharing(env, disk, store.Submitted, m.Records()); err != nil {
		return nil, err
	}
	if m.scored, err = ledger.OpenScored(env, disk, m.ledger); err != nil {
		return nil, err
	}
	m.outbox = &outbox{env: env, ring: ring, deliver: m.deliverKept, check: m.checkKept, limit: deliveryRecords}
	m.outbox.alarm = loop.NewAlarm(env, m.outbox.attempt)
	if m.outbox.ledger, err = ledger.Open(env, disk, store.Outbox); err != nil {
		return nil, err
	}
	if m.single, err = loadSingleCopies(env, ring, disk, func(done func(error)) { m.reoffer(chordadapter.AllKeys(), done) }); err != nil {
		return nil, err
	}
	m.SetCharter(c)
	m.ledger.OnChange = m.ledgerChanged
	m.backfill = NewBackfill(env, ring, lossPatience, m.missing, m.fill, func() { m.OnChange() })
	m.syncer = syncer{manager: m, alarm: loop.NewAlarm(env, m.syncer.run)}
	m.handover = loop.NewAlarm(env, m.handOverUnmanaged)
	ring.OnChange(m.ringChanged)
	wire.Handle(env, wire.Put, m.handlePut)
	wire.Handle(env, wire.Open, m.handleOpen)
	wire.Handle(env, wire.List, m.handleList)
	wire.Handle(env, wire.Fetch, m.handleFetch)
	wire.Handle(env, wire.Offer, m.handleOffer)
	return m, nil
}

// SetCharter decides which records are taken from now on.
func (m *Manager) SetCharter(c *charter.Charter) {
	m.charter = c
	m.ledger.Charter = c
	m.ledger.Quota = ledger.Quota(c.Quota)
	m.outbox.ledger.Quota = m.ledger.Quota
	m.outbox.wake()
}

// Bytes is what the records that this peer stores as a manager cost, as the quota counts it.
func (m *Manager) Bytes() int64 { return m.ledger.Bytes() }

// Records is a snapshot of the records that this peer stores as a manager.
func (m *Manager) Records() ledger.Set { return m.ledger.Records() }

// Scored is the ledger for this peer's copy of all records, which it has while it is a scorer. The
// manager opens it, because a record that is in both ledgers is stored only once.
func (m *Manager) Scored() *ledger.Ledger { return m.scored }

// Full returns the keys whose records this peer holds in full.
func (m *Manager) Full() chordadapter.Keys { return m.ledger.Full() }

// Copying returns the managed keys that this peer is still getting from its neighbours.
func (m *Manager) Copying() chordadapter.Keys { return m.missing().Minus(m.Lost()) }

// Lost returns the managed keys that no peer nearby has in full.
func (m *Manager) Lost() chordadapter.Keys { return m.backfill.Unobtainable() }

func (m *Manager) ledgerChanged() {
	m.backfill.WakeIfIdle() // keys may have come back while they were being dropped
	m.handover.Within(m.ring.Patience())
	m.OnChange()
}

func (m *Manager) ringChanged() {
	m.backfill.Wake()
	m.syncer.ringChanged()
	m.outbox.wake()
	m.handover.Within(m.ring.Patience())
}

func (m *Manager) missing() chordadapter.Keys { return m.ring.Managed().Minus(m.Full()) }

func (m *Manager) fill(from chordadapter.Member, keys chordadapter.Keys, done func()) {
	m.copyFrom(copyRequest{from: from, keys: keys}, func(error) { done() })
}
