package scorer

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
)

const maxNamedPeers = 8

// progress says how far behind the served epoch is, and why. The ticket may be nil.
func (s *Scorer) progress(t *ticket) *pb.AwaitReply {
	e, now := s.results.Served(), s.env.Now()
	reply := &pb.AwaitReply{Epoch: e.Epoch, Id: e.ID}
	since := s.pace.wanted
	if pending := s.copy.backlog.pending; len(pending) > 0 && !pending[0].at.IsZero() {
		since = pending[0].at
	}
	if !since.IsZero() && !s.releasedEpochWillDo() {
		reply.StaleMs = uint64(max(now.Sub(since).Milliseconds(), 1))
	}
	var peers []peer.ID
	switch {
	case s.role == catchingUp:
		reply.Cause = pb.Cause_CAUSE_CATCHING_UP
		peers = []peer.ID{s.env.Self()}
	case s.trouble.cause != pb.Cause_CAUSE_NONE && s.wanted():
		reply.Cause = s.trouble.cause
		peers = s.trouble.peers
	case t != nil && t.stage == comparing:
		reply.Cause = pb.Cause_CAUSE_COMPARING
		peers = s.sweeper.laggards()
	case s.rounds.latest() != nil || s.isProposing() || t != nil:
		reply.Cause = pb.Cause_CAUSE_COMPUTING
	case !since.IsZero():
		reply.Cause = pb.Cause_CAUSE_SPACING
	}
	for _, id := range peers[:min(len(peers), maxNamedPeers)] {
		reply.Peers = append(reply.Peers, []byte(id))
	}
	return reply
}

// inputCheck remembers whether some records are an epoch's input.
type inputCheck struct {
	epoch   uint64
	records ledger.Set
	equal   bool
}

// releasedEpochWillDo reports whether the served epoch is the first release's, and this scorer knows of no
// change since. A checkpoint is still wanted, but the scores are not behind.
func (s *Scorer) releasedEpochWillDo() bool {
	e, records := s.results.Served(), s.copy.records()
	if e.Signed != nil || e.Epoch == 0 || e.Charter != s.charter.Stamp {
		return false
	}
	if s.role == catchingUp {
		return true
	}
	if s.compared.epoch != e.ID || s.compared.records != records {
		s.compared = inputCheck{e.ID, records, e.Scored(records)}
	}
	return s.compared.equal
}
