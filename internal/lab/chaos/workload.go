package chaos

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/trust"
)

const (
	callTimeout  = 10 * time.Second
	meanCallGap  = 400 * time.Millisecond
	glance       = 20 * time.Millisecond
	accounts     = 30
	markerPrefix = "write-"
)

// workload calls random peers, without waiting for earlier calls to end.
type workload struct {
	*run
	stopped   bool
	seen      map[string]bool // digests of the rankings that were listed whole
	published map[*simnet.Peer]bool
	// These are the product's calls, unless a test has planted others.
	wait      func(p *simnet.Peer, done func(error))
	leave     func(p *simnet.Peer, done func(error))
	top       func(p *simnet.Peer, query epoch.Query, done func(trust.Ranking))
	aggregate func(p *simnet.Peer, name string, done func(attribute.Answer))
	send      func(p *simnet.Peer, data []byte, done func(service.Outcome, error))
	find      func(p *simnet.Peer, query trie.Query, done func(trie.Result))
}

func newWorkload(r *run) *workload {
	return &workload{
		run: r, seen: map[string]bool{}, published: map[*simnet.Peer]bool{},
		wait:  func(p *simnet.Peer, done func(error)) { p.Node.Wait(callTimeout, done) },
		leave: func(p *simnet.Peer, done func(error)) { p.Node.Leave(callTimeout, done) },
		top: func(p *simnet.Peer, query epoch.Query, done func(trust.Ranking)) {
			p.Node.Epochs.Top(query, callTimeout, done)
		},
		aggregate: func(p *simnet.Peer, name string, done func(attribute.Answer)) {
			p.Node.Attributes.Ask(attribute.Query{Function: "sum", Name: name}, callTimeout, func(a attribute.Answer, _ error) { done(a) })
		},
		send: func(p *simnet.Peer, data []byte, done func(service.Outcome, error)) {
			p.Node.Messenger.Broadcast(messaging.Broadcast{Data: data}, callTimeout, done)
		},
		find: func(p *simnet.Peer, query trie.Query, done func(trie.Result)) { p.Node.Find(query, callTimeout, done) },
	}
}

func (w *workload) schedule() {
	w.net.World.After(time.Duration(w.random.Int64N(int64(2*meanCallGap))), func() {
		if w.stopped {
			return
		}
		w.schedule()
		ready := slices.DeleteFunc(w.everyone(), func(p *simnet.Peer) bool { return p.Host.Paused() || !p.Node.Ring.Joined() && !p.Node.Ring.IsClient() })
		if len(ready) > 0 {
			pick(w.random, w.write, w.write, w.write, w.query, w.query, w.score, w.waitAndQuery)(pick(w.random, ready...))
			switch p := pick(w.random, ready...); w.random.IntN(6) {
			case 0, 1:
				w.publishAll()
				w.sum(p)
			case 2:
				w.broadcast(p)
			case 3:
				w.searchAtRandom(p)
			}
		}
	})
}

func (w *workload) begin(name string, p *simnet.Peer) (c *call, finish func()) {
	return w.beginWithin(callTimeout, name, p)
}

func (w *workload) beginWithin(timeout time.Duration, name string, p *simnet.Peer) (c *call, finish func()) {
	world, host, pauses := w.net.World, p.Host, p.Host.Pauses()
	c = &call{name: name, peer: slices.Index(w.net.Peers, p), began: world.Elapsed(), timeout: timeout}
	w.history.calls = append(w.history.calls, c)
	world.After(timeout, func() {
		c.disturbed = host.Down() || host.Pauses() != pauses
		if c.finished == 0 && !c.disturbed {
			// The call's own timer may be due at this same instant.
			world.After(time.Nanosecond, func() { w.explainIfOverdue(c, p) })
		}
	})
	c.host = host
	return c, func() { c.finished, c.answered = world.Elapsed(), c.answered+1 }
}

// explainIfOverdue keeps the world's report for the first call that has outlived its deadline.
func (w *workload) explainIfOverdue(c *call, p *simnet.Peer) {
	if c.finished == 0 && !slices.ContainsFunc(w.history.calls, func(other *call) bool { return other.overdue != nil }) {
		c.overdue = w.net.World.Explain(sim.PeerError{Peer: p.ID, Err: fmt.Errorf("%s outlived its deadline", c)})
	}
}

// name is an account or, now and then, a peer.
func (w *workload) name() string {
	if w.random.IntN(4) == 0 {
		return pick(w.random, w.net.Peers...).ID.String()
	}
	return fmt.Sprint("account-", w.random.IntN(accounts))
}

func (w *workload) write(p *simnet.Peer) {
	rater := p.ID.String()
	if founder := w.net.Peers[0]; w.random.IntN(2) == 0 && founder.Up() && !founder.Host.Paused() && founder.Node.Ring.Joined() {
		p, rater = founder, fmt.Sprint("account-", w.random.IntN(accounts))
	}
	record := w.newWrite(rater)
	for range w.random.IntN(4) {
		if subject := w.name(); subject != rater {
			record.ratings = append(record.ratings, trust.Rating{Rater: rater, Subject: subject, Value: float64(w.random.IntN(10) - 2), Time: record.ratings[0].Time})
		}
	}
	w.submit(p, record, "a write", callTimeout, func() {})
}

// newWrite has only its marker's rating so far.
func (w *workload) newWrite(rater string) *write {
	number := len(w.history.writes)
	record := &write{marker: fmt.Sprint(markerPrefix, number)}
	// Times are distinct, and out of order, so a late write can lose to an early one.
	at := sim.Start.Add(-time.Hour + time.Duration(w.random.IntN(1000))*time.Second + time.Duration(number))
	record.ratings = []trust.Rating{{Rater: rater, Subject: record.marker, Value: 0.1, Time: at}}
	return record
}

func (w *workload) submit(p *simnet.Peer, record *write, name string, timeout time.Duration, acknowledged func()) {
	var finish func()
	record.call, finish = w.beginWithin(timeout, name, p)
	w.history.writes = append(w.history.writes, record)
	ring := p.Node.Ring
	w.watchSolitude(p, record.call, &record.alone)
	p.Node.Submit(record.ratings, 0, timeout, func(receipt node.Receipt, err error) {
		finish()
		record.kept = errors.Is(err, errkind.ErrUndelivered)
		if err != nil {
			return
		}
		record.acknowledged = true
		record.holders = holders(w.net.Peers, record)
		record.claimed = receipt.Copies
		record.warned = len(receipt.Warnings) > 0
		record.alone = record.alone || seemsAlone(ring)
		acknowledged()
	})
}

// watchSolitude sets alone if the peer's ring seems to have one member at some moment of a call.
func (w *workload) watchSolitude(p *simnet.Peer, c *call, alone *bool) {
	ring := p.Node.Ring
	w.during(p, c, func() { *alone = *alone || seemsAlone(ring) })
}

func seemsAlone(ring *chordadapter.Ring) bool {
	if size, _ := ring.Size(); ring.IsClient() {
		return size == 1
	}
	return len(ring.Successors()) == 0
}

// during looks now, and again and again until a call has ended.
func (w *workload) during(p *simnet.Peer, c *call, look func()) {
	host := p.Host
	var again func()
	again = func() {
		if look(); c.finished == 0 && !host.Down() && w.net.World.Elapsed() < c.began+2*c.timeout {
			w.net.World.After(glance, again)
		}
	}
	again()
}

func (w *workload) query(p *simnet.Peer) {
	w.ask(p, pick(w.random,
		epoch.Query{All: true, Fresh: true}, epoch.Query{All: true}, epoch.Query{K: 16}, epoch.Query{K: 16, Fresh: true},
		epoch.Query{Power: true, Fresh: true}, epoch.Query{All: true, Live: true}, epoch.Query{K: 3, Live: true},
	), &answer{})
}

func (w *workload) ask(p *simnet.Peer, query epoch.Query, a *answer) {
	var finish func()
	a.call, finish = w.begin(fmt.Sprintf("top %+v", query), p)
	a.query, a.upSometime = query, map[string][]string{}
	w.noteUp(a)
	w.top(p, query, func(ranking trust.Ranking) {
		finish()
		w.noteUp(a)
		a.ranking = ranking
		a.staleClients = w.staleClients(a)
		w.record(p, a)
	})
	w.nemesis.onChange(a.call, func() { w.noteUp(a) })
}

// record follows an excerpt of a new ranking with a query for all of it, from
// which the checkers learn what writes it includes.
func (w *workload) record(p *simnet.Peer, a *answer) {
	w.history.answers = append(w.history.answers, a)
	switch {
	case !a.ranking.Complete:
	case a.query.All && !a.query.Live:
		w.seen[a.ranking.Digest] = true
	case !w.seen[a.ranking.Digest]:
		w.ask(p, epoch.Query{All: true}, &answer{})
	}
}

func (w *workload) noteUp(a *answer) {
	for _, p := range w.net.Peers {
		if !p.Host.Down() && !p.Host.Paused() {
			a.upSometime[p.ID.String()] = append(a.upSometime[p.ID.String()], p.Host.Addrs()...)
		}
	}
}

func (w *workload) score(p *simnet.Peer) {
	subject := w.name()
	c, finish := w.begin("score "+subject, p)
	epochs := p.Node.Epochs
	before := epochs.Served()
	epochs.Score(subject, callTimeout, func(ranking trust.Ranking, err error) {
		if errors.Is(err, errkind.ErrNotFound) && epochs.Served().Epoch == before.Epoch {
			ranking, err = before, nil // with no entry
		}
		if finish(); err == nil {
			w.record(p, &answer{call: c, subject: subject, ranking: ranking})
		}
	})
}

func (w *workload) waitAndQuery(p *simnet.Peer) {
	c, finish := w.begin("a wait", p)
	a := &answer{wait: c}
	w.watchSolitude(p, c, &a.cutOff)
	w.wait(p, func(err error) {
		if finish(); err == nil {
			w.ask(p, epoch.Query{All: true}, a)
		}
	})
}
