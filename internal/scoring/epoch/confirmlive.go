package epoch

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// A live peer's entry is confirmed twice: by the peer, that it is up at those
// addresses, and by its managers, that it has that score.

func (c *confirming) checkLive(nominees []*pb.Result, nominatedAll, _ bool) {
	var listed []chordadapter.Member
	for _, r := range nominees {
		if id, err := peer.Decode(r.Subject); err == nil {
			listed = append(listed, chordadapter.Member{Contact: chordadapter.Contact{ID: id, Addrs: wire.Dialable(r.Addrs)}})
		}
	}
	// Their positions are not known, so the ring cannot supervise these calls.
	call := func(m chordadapter.Member, body []byte, done func([]byte, error)) {
		c.env.Call(m.ID, m.Addrs, wire.Best, body, min(c.askTimeout(0), c.deadline.Left()), done)
	}
	c.callPeers(listed, call, func(claims []*pb.Result, _ chordadapter.Keys) {
		c.score(claims, func(results []*pb.Result, confirmed, honest bool) {
			results = c.cut(results)
			if nominatedAll && confirmed && (!honest || !slices.EqualFunc(results, nominees, sameResult) || len(results) < min(c.k, canvassedRing/2) && c.after == nil) {
				c.callEveryPeer()
			} else {
				c.done(results, confirmed && nominatedAll)
			}
		})
	})
}

func (c *confirming) callEveryPeer() {
	c.ring.Locate(chordadapter.AllKeys(), c.deadline.Left(), func(ranges []chordadapter.Location) {
		var members []chordadapter.Member
		seen := map[peer.ID]bool{}
		for _, at := range ranges {
			if owner := at.Managers[0]; !seen[owner.ID] {
				seen[owner.ID], members = true, append(members, owner)
			}
		}
		call := func(m chordadapter.Member, body []byte, done func([]byte, error)) {
			c.ring.Call(m, wire.Best, body, c.deadline.Left(), done)
		}
		c.callPeers(members, call, func(claims []*pb.Result, covered chordadapter.Keys) {
			finish := func(results []*pb.Result, confirmed, _ bool) { c.done(c.cut(results), confirmed && covered.Whole()) }
			c.score(c.cut(slices.Clone(claims)), func(results []*pb.Result, confirmed, honest bool) {
				if honest {
					finish(results, confirmed, honest)
				} else {
					c.score(claims, finish) // a false claim has crowded out a true one
				}
			})
		})
	})
}

// callPeers collects what peers say of themselves, and the keys that they own.
func (c *confirming) callPeers(peers []chordadapter.Member, call func(chordadapter.Member, []byte, func([]byte, error)), done func([]*pb.Result, chordadapter.Keys)) {
	var claims []*pb.Result
	var covered chordadapter.Keys
	body := wire.Encode(&pb.BestQuery{Table: c.table, Live: true})
	loop.Each(peers, ballotsAtOnce, func(m chordadapter.Member, next func()) {
		call(m, body, wire.Reply(func(reply *pb.TablePage, _ error) {
			if len(reply.GetCovered()) > 0 && len(reply.Rows) == 1 && reply.Rows[0].Result.GetSubject() == m.ID.String() {
				own := reply.Rows[0].Result
				own.Addrs = wire.Dialable(own.Addrs)
				claims, covered = append(claims, own), covered.Union(chordadapter.KeysFrom(reply.Covered))
			}
			next()
		}))
	}, func() { done(claims, covered) })
}

// score gives peers the figures on which their managers agree, and reports whether
// there were such for all, and whether they were those claimed.
func (c *confirming) score(claims []*pb.Result, done func(results []*pb.Result, confirmed, honest bool)) {
	c.lookUp(c.table, keysOf(claims), c.deadline.Left(), func(found []*pb.Result, confirmed bool) {
		truth := map[string]*pb.Result{}
		for _, r := range found {
			truth[r.Subject] = r
		}
		var results []*pb.Result
		honest := true
		for _, claim := range claims {
			known := truth[claim.Subject]
			if known == nil && !confirmed && !sameResult(claim, &pb.Result{Subject: claim.Subject}) {
				continue
			}
			result := resultMessage(resultFrom(known))
			result.Subject, result.Addrs = claim.Subject, claim.Addrs
			if results = append(results, result); !sameResult(result, claim) {
				id, _ := peer.Decode(claim.Subject) // callPeers has compared it with one
				honest = false
				c.refused.Count(refusal.Entries, id)
			}
		}
		done(results, confirmed, honest)
	})
}
