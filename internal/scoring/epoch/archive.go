package epoch

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// The served epoch and the one before it are always kept, and up to
	// maxArchives in all while somebody has read them within archiveLease.
	keptArchives = 2
	maxArchives  = 6
	archiveLease = time.Minute
)

// archive is what this peer has of a published epoch. Only its summary and
// results outlive a restart.
type archive struct {
	summary *pb.Summary // with no ID for epoch 0, which ranks nobody
	results *results
	charter *charter.Charter // nil if this peer has not had the epoch's

	// whole has every subject, at a mirror and while the epoch is served.
	whole *table

	// These are empty unless this peer took part.
	input    replica.Holding
	election *results
	evidence [walks]*evidence

	// refuted are the managers that others have outvoted, and with no ID, the trees.
	refuted map[peer.ID]bool
	read    time.Time
}

func (e *Engine) serve(summary *pb.Summary, t *table) {
	a := &archive{summary: summary, results: e.newResults(summary.Table, t), refuted: map[peer.ID]bool{}}
	if r := e.run; r != nil && compareIDs(r.step.Id, summary.Id) == 0 {
		a.input, a.election, a.evidence = r.input.Holding, r.election, r.evidence
	}
	if e.served.archive != nil {
		e.served.whole = nil
	}
	e.served.archive, e.served.archives = a, append(e.served.archives, a)
	e.expireArchives()
}

func (e *Engine) expireArchives() {
	all := e.served.archives
	for i := len(all) - keptArchives - 1; i >= 0; i-- {
		if e.env.Now().Sub(all[i].read) > archiveLease {
			all = slices.Delete(all, i, i+1)
		}
	}
	e.served.archives = slices.Delete(all, 0, max(len(all)-maxArchives, 0))
	e.matchCharter()
}

func (e *Engine) matchCharter() {
	if e.charter.IsBanned(e.env.Self()) {
		e.readable.Store(nil)
	} else {
		e.readable.Store(e.served.summary)
	}
	if e.served.summary.Charter == e.charter.Stamp {
		e.served.charter = e.charter
	}
}

// lease finds an archive, or returns nil, and keeps it for a while.
func (e *Engine) lease(match func(*archive) bool) *archive {
	for _, a := range slices.Backward(e.served.archives) {
		if match(a) {
			a.read = e.env.Now()
			return a
		}
	}
	return nil
}

// inputOf falls back on the live records where they are still the epoch's input,
// which serves a peer that has restarted or joined since.
func (e *Engine) inputOf(a *archive) replica.Holding {
	if a == nil {
		return replica.Holding{}
	}
	keys := e.ring.Managed().Intersect(a.results.table.held)
	if !a.input.Held.Covers(keys) && a.results.table.scored(e.replicas.Records(), keys) {
		return replica.Holding{Records: e.replicas.Records(), Held: keys}
	}
	return a.input
}
