package epoch

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/arith"
	"github.com/powerring/powerring/internal/loop"
	"github.com/powerring/powerring/ranking"
)

const (
	// ownScores is for how many epochs back a peer can answer about itself.
	ownScores       = 4
	ownScoreTimeout = 5 * time.Second
)

// presence is this peer's part in the ranking of live peers: it offers itself,
// with the score that it has learnt from its managers. It covers the keys that
// it owns, so an answer covers the ring only if every member is in it.
type presence struct {
	*Engine
	alarm    *loop.Alarm
	learning bool
	known    []ownScore
}

type ownScore struct {
	table  uint64
	result arith.Result // zero for a peer that is no subject
}

func (p *presence) indexOf(table uint64) int {
	return slices.IndexFunc(p.known, func(s ownScore) bool { return s.table == table })
}

func (p *presence) learn() {
	if p.learning || !p.ring.Joined() || p.indexOf(p.served.summary.Table) >= 0 {
		return
	}
	p.learning = true
	name := p.env.Self().String()
	p.find(name, ownScoreTimeout, func(f finding, err error) {
		if p.learning = false; err != nil {
			p.alarm.Within(p.ring.Patience())
			return
		}
		own := ownScore{f.summary.Table, resultFrom(f.result)}
		own.result.Subject = name
		p.known = append(p.known[max(len(p.known)+1-ownScores, 0):], own)
		p.learn()
	})
}

// Best implements ranking.Source.
func (p *presence) Best(table uint64, after *ranking.Candidate, k int) ([]ranking.Candidate, chordadapter.Keys) {
	i := p.indexOf(table)
	if i < 0 {
		return nil, chordadapter.Keys{}
	}
	own := p.known[i].result
	if k == 0 || after != nil && !ranksAfter(own, after) {
		return nil, p.ring.Owned()
	}
	return []ranking.Candidate{candidateOf(own, p.ring.Self().Addrs...)}, p.ring.Owned()
}
