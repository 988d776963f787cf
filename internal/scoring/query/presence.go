package query

import (
	"cmp"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

const (
	// ownScores is for how many epochs back a peer can answer about itself.
	ownScores       = 6
	ownScoreTimeout = 5 * time.Second
	maxLearnDelay   = 10 * time.Second
)

// Presence is this peer's part in the ranking of live peers: it offers itself, with the score that it has learnt
// from its managers, and the clients that it manages. It covers the keys that it owns, so an answer covers the ring only if every member is in it.
type Presence struct {
	// OnScore, if set, is told when this peer has learnt its score in the served epoch.
	OnScore func()

	ring     *chordadapter.Ring
	reader   reader
	board    *lifesign.Board
	alarm    *loop.Alarm
	learning bool
	retries  int
	known    []ownScore // the latest last
	released ownScore   // for the peers that still serve the first release's epoch
}

type ownScore struct {
	epoch  *checkpoint.Epoch
	result arith.Result // with no figures for a peer that is no subject
}

func newPresence(env loop.Env, ring *chordadapter.Ring, r reader, board *lifesign.Board) *Presence {
	p := &Presence{ring: ring, reader: r, board: board}
	p.alarm = loop.NewAlarm(env, p.learn)
	ring.OnChange(p.Refresh)
	return p
}

// Refresh has the peer learn its score in any epoch that is new.
func (p *Presence) Refresh() {
	p.retries = 0
	p.alarm.Within(0)
}

func (p *Presence) own(id uint64) (arith.Result, bool) {
	for _, s := range append(slices.Clip(p.known), p.released) {
		if s.epoch != nil && s.epoch.ID == id {
			return s.result, true
		}
	}
	return arith.Result{}, false
}

func (p *Presence) learn() {
	served := p.reader.results.Served()
	e := served
	if _, known := p.own(e.ID); known {
		e = cmp.Or(p.reader.released.Epoch(), served)
	}
	if _, known := p.own(e.ID); known || p.learning || !p.ring.Joined() {
		return
	}
	p.learning = true
	name := p.ring.Self().ID.String()
	p.reader.lookUp(e, []string{name}, loop.NewDeadline(p.reader.env, ownScoreTimeout), func(all map[string]found) {
		p.learning = false
		f, ok := all[name]
		switch {
		case !ok:
			p.alarm.Within(loop.Backoff(p.ring.Patience(), maxLearnDelay, p.retries))
			p.retries++
			return
		case e.Signed == nil:
			p.released = ownScore{e, f.leaf.Result}
		}
		if e == served {
			p.known = append(p.known[max(len(p.known)+1-ownScores, 0):], ownScore{e, f.leaf.Result})
			if p.OnScore != nil {
				p.OnScore()
			}
		}
		p.alarm.Within(0)
	})
}

// Score is this peer's score in the last epoch for which it has learnt it. It is 0 for a peer that is no subject.
func (p *Presence) Score() (score float64, known bool) {
	if len(p.known) == 0 {
		return 0, false
	}
	last := p.known[len(p.known)-1]
	score, _, _ = last.result.Figures(last.epoch.Total)
	return score, true
}

// claim is what this peer says of itself, and the keys that it covers by that. It covers none in an epoch that it does not know.
func (p *Presence) claim(id uint64) (*pb.Result, chordadapter.Keys) {
	r, known := p.own(id)
	claim := &pb.Result{Subject: p.ring.Self().ID.String(), Value: r.Value, Praise: r.Praise, Distrust: r.Distrust, Addrs: p.ring.Self().Addrs}
	if !known {
		return claim, chordadapter.Keys{}
	}
	return claim, p.ring.Owned()
}

// Answer is the reply to a peer that asks this one directly, for itself and so many clients.
func (p *Presence) Answer(id uint64, clients int) *pb.TablePage {
	claim, covered := p.claim(id)
	page := &pb.TablePage{Covered: covered.Bounds(), Rows: []*pb.TableRow{{Result: claim, Ranked: true}}}
	all := p.Clients(id)
	var wanted [][]byte
	for _, c := range all[:min(len(all), clients)] {
		wanted = append(wanted, c.Encoded)
	}
	page.Clients = lifesign.Fit(wanted)
	page.MoreClients = len(page.Clients) < len(wanted)
	return page
}

// Best implements ranking.Source.
func (p *Presence) Best(id uint64, after *ranking.Candidate, k int) ([]ranking.Candidate, chordadapter.Keys) {
	claim, covered := p.claim(id)
	if covered.Empty() {
		return nil, covered
	}
	own, _ := p.own(id)
	claim.Subject = ""
	all := p.Clients(id)
	place, _ := slices.BinarySearchFunc(all, own, func(c Client, r arith.Result) int { return arith.Compare(c.Result, r) })
	var best []ranking.Candidate
	for i, c := range slices.Insert(all, place, Client{Result: own}) {
		if len(best) == min(k, livePage) {
			break
		}
		detail := wire.Encode(claim)
		if i != place {
			detail = wire.Encode(&pb.Nominee{Sign: c.Encoded})
		}
		if after == nil || ranksAfter(after)(c.Result) {
			best = append(best, ranking.Candidate{Subject: c.Subject, Score: c.Score(), Detail: detail})
		}
	}
	return best, covered
}
