package query

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
	"github.com/powerring/powerring/trust"
)

const (
	liveReducer = "epoch/live"
	// livePatience, in units of the ring's patience, is how long a query tries for a complete list. Nobody
	// can answer for a dead peer, so it lasts until the ring has had time to close the gap.
	livePatience = 32
	// livePage keeps a page of peers with the most addresses inside a frame.
	livePage = 1000
	// calledRing is the size up to which every member is called. That costs about as much as the
	// trees and the calls to their nominees, and nobody can be dropped on the way.
	calledRing  = 100
	callsAtOnce = 64
)

// live ranks the peers that are up. The trees nominate them. Each then confirms that it is up,
// and at which addresses, and its score comes from its managers with a proof. For a client,
// which cannot be called, its sign of life stands in.
type live struct {
	env    loop.Env
	ring   *chordadapter.Ring
	reader reader
	board  *lifesign.Board
	ranker *ranking.Ranker
}

// patientTrees end a round only when every member has been counted. Nothing proves that a list of live
// peers is whole, so a cheat's claim to cover the ring must not make an honest root answer early.
type patientTrees struct{ *dat.Trees }

// Register hides that the reducer is a dat.Finisher.
func (t patientTrees) Register(name string, reducer dat.Reducer) {
	t.Trees.Register(name, struct{ dat.Reducer }{reducer})
}

// livePeer is a member that has answered, or a client with a valid sign of life.
type livePeer struct {
	leaf   checkpoint.Leaf
	addrs  []string
	client bool
}

func (l *live) top(query Query, timeout time.Duration, done func(trust.Ranking)) {
	deadline, giveUp := loop.NewDeadline(l.env, timeout), l.env.Now().Add(livePatience*l.ring.Patience())
	e := l.reader.results.Served()
	latest := liveAnswer(query, e, nil, false)
	var once loop.Once
	finish := func() { once.Do(func() { done(latest) }) }
	once.SetTimer(l.env, timeout, finish)
	failures := 0
	var attempt func()
	attempt = func() {
		e := l.reader.results.Served()
		l.list(query, e, failures, loop.NewDeadline(l.env, deadline.Left()*9/10), func(peers []livePeer, complete bool) {
			latest = liveAnswer(query, e, peers, complete)
			failures++
			if pause := l.ring.Patience() / 2; complete || once.Done() || deadline.Left() <= 2*pause || l.env.Now().After(giveUp) {
				finish()
			} else {
				l.env.After(pause, attempt)
			}
		})
	}
	attempt()
}

func liveAnswer(query Query, e *checkpoint.Epoch, peers []livePeer, complete bool) trust.Ranking {
	answer := e.Describe()
	answer.Complete = answer.Complete && complete
	for i, p := range peers {
		p.leaf.Rank = uint32(i + 1)
		if entry := e.Entry(p.leaf); query.selects(p.leaf) {
			entry.Addrs = p.addrs
			entry.Client = p.client
			answer.Top = append(answer.Top, entry)
		}
	}
	return answer
}

// list gives live peers in rank order, at least as many as the query needs. Every
// second attempt leaves the trees out, since a cheat may be what spoils them.
func (l *live) list(query Query, e *checkpoint.Epoch, failures int, deadline loop.Deadline, done func([]livePeer, bool)) {
	size, _ := l.ring.Size()
	if size <= calledRing || query.All || query.Power || query.K > livePage || failures%2 == 1 {
		l.callEveryone(query, e, deadline, done)
		return
	}
	// Waiting for every tree lets what a peer has dropped from one come through another.
	timeout := min(aggregate.TreeTimeout(l.ring, 2*failures), deadline.Left()/2)
	l.ranker.Top(ranking.Query{Table: e.ID, K: query.K, Thorough: true}, timeout, func(answer ranking.Answer) {
		l.call(e, nominees(answer.Best), 0, deadline, func(peers []livePeer, _ chordadapter.Keys, scored bool) {
			truthful := slices.EqualFunc(peers, answer.Best, func(p livePeer, c ranking.Candidate) bool {
				return p.leaf.Subject == c.Subject && p.leaf.Score() == c.Score
			})
			if answer.Complete && scored && (!truthful || len(peers) < min(query.K, calledRing/2)) {
				l.callEveryone(query, e, deadline, done)
				return
			}
			done(peers, answer.Complete && scored)
		})
	})
}

// callee is a peer to call, and the keys that it should own.
type callee struct {
	member chordadapter.Member
	keys   chordadapter.Keys
	// sign is set for a client, which is not called.
	sign []byte
}

func nominees(best []ranking.Candidate) (listed []callee) {
	for _, c := range best {
		id, err := peer.Decode(c.Subject)
		claim, _ := wire.Decode[pb.Nominee](c.Detail)
		contact := chordadapter.Contact{ID: id, Addrs: wire.Dialable(claim.GetAddrs())}
		if err == nil && len(claim.GetSign()) > 0 {
			contact, err = lifesign.Claim(claim.Sign)
		}
		if err == nil {
			listed = append(listed, callee{member: chordadapter.Member{Contact: contact}, sign: claim.GetSign()})
		}
	}
	return listed
}

func (l *live) callEveryone(query Query, e *checkpoint.Epoch, deadline loop.Deadline, done func([]livePeer, bool)) {
	clients := math.MaxInt32
	if !query.All && !query.Power {
		clients = min(query.K, clients)
	}
	l.ring.Locate(chordadapter.AllKeys(), deadline.Left()/2, func(ranges []chordadapter.Location) {
		var all []callee
		places := map[peer.ID]int{}
		for _, at := range ranges {
			owner := at.Managers[0]
			if _, seen := places[owner.ID]; !seen {
				places[owner.ID] = len(all)
				all = append(all, callee{member: owner})
			}
			all[places[owner.ID]].keys = all[places[owner.ID]].keys.Union(at.Keys)
		}
		l.call(e, all, clients, deadline, func(peers []livePeer, covered chordadapter.Keys, scored bool) { done(peers, scored && covered.Whole()) })
	})
}

// roll is what the calls for one list have brought.
type roll struct {
	peers   map[string]livePeer
	signs   [][]byte
	covered chordadapter.Keys
}

func (r *roll) take(c callee, reply *pb.TablePage, clients int) {
	if len(reply.GetRows()) != 1 {
		return
	}
	r.peers[c.member.ID.String()] = livePeer{addrs: wire.Dialable(reply.Rows[0].Result.GetAddrs())}
	r.signs = append(r.signs, lifesign.Fit(reply.Clients[:min(len(reply.Clients), clients)])...)
	// A peer that owns less than it should has a neighbour that this one does not know yet.
	if owned := chordadapter.KeysFrom(reply.Covered); !owned.Empty() {
		c.keys = c.keys.Intersect(owned)
	}
	if !reply.MoreClients {
		r.covered = r.covered.Union(c.keys)
	}
}

// call gives in rank order those that answer and so many of each one's clients, the keys that they own,
// and whether all their scores could be read.
func (l *live) call(e *checkpoint.Epoch, callees []callee, clients int, deadline loop.Deadline, done func(_ []livePeer, covered chordadapter.Keys, scored bool)) {
	r := &roll{peers: map[string]livePeer{}}
	body := wire.Encode(&pb.BestQuery{Table: e.ID, Live: true, Clients: uint32(clients)})
	loop.Each(callees, callsAtOnce, func(c callee, next func()) {
		take := wire.Reply(func(reply *pb.TablePage, _ error) {
			r.take(c, reply, clients)
			next()
		})
		switch timeout := min(aggregate.TreeTimeout(l.ring, 0), deadline.Left()/2); {
		case len(c.sign) > 0:
			r.signs = append(r.signs, c.sign)
			l.env.After(0, next)
		case c.keys.Empty(): // the position of a nominee is not known, so the ring cannot supervise the call
			l.env.Call(c.member.ID, c.member.Addrs, wire.Best, body, timeout, take)
		default:
			l.ring.Call(c.member, wire.Best, body, timeout, take)
		}
	}, func() {
		l.board.Verify(r.signs, func(signs []lifesign.Sign) {
			for _, s := range signs {
				if _, member := r.peers[s.Name]; !member { // it may have just become one
					r.peers[s.Name] = livePeer{addrs: s.Addrs, client: true}
				}
			}
			l.score(e, r.peers, deadline, func(peers []livePeer) { done(peers, r.covered, len(peers) == len(r.peers)) })
		})
	})
}

// score gives in rank order the peers whose figures could be read.
func (l *live) score(e *checkpoint.Epoch, byName map[string]livePeer, deadline loop.Deadline, done func([]livePeer)) {
	l.reader.lookUp(e, slices.Sorted(maps.Keys(byName)), deadline, func(all map[string]found) {
		var peers []livePeer
		for name, f := range all {
			p := byName[name]
			p.leaf = f.leaf
			peers = append(peers, p)
		}
		slices.SortFunc(peers, func(a, b livePeer) int { return arith.Compare(a.leaf.Result, b.leaf.Result) })
		done(peers)
	})
}
