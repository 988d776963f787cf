package epoch

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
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
	score  float64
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
		own := ownScore{f.summary.Table, resultFrom(f.result), f.score()}
		own.result.Subject = name
		p.known = append(p.known[max(len(p.known)+1-ownScores, 0):], own)
		if p.OnOwnScore != nil {
			p.OnOwnScore()
		}
		p.learn()
	})
}

// OwnScore is this peer's score in the last epoch for which it has learnt it. It is 0
// for a peer that is no subject.
func (e *Engine) OwnScore() (score float64, known bool) {
	if n := len(e.presence.known); n > 0 {
		return e.presence.known[n-1].score, true
	}
	return 0, false
}

// own returns this peer's result, and the keys that it covers by giving it.
func (p *presence) own(table uint64) (arith.Result, chordadapter.Keys) {
	if i := p.indexOf(table); i >= 0 {
		return p.known[i].result, p.ring.Owned()
	}
	return arith.Result{}, chordadapter.Keys{}
}

// Best implements ranking.Source.
func (p *presence) Best(table uint64, after *ranking.Candidate, k int) ([]ranking.Candidate, chordadapter.Keys) {
	own, covered := p.own(table)
	if covered.Empty() || k == 0 || after != nil && !ranksAfter(own, after) {
		return nil, covered
	}
	return []ranking.Candidate{candidateOf(own, p.ring.Self().Addrs...)}, covered
}
