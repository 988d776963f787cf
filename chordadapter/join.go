package chordadapter

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	probesAtOnce   = 8
	joinRetryDelay = 300 * time.Millisecond
)

// joining finds a new peer its position: the candidate whose nearer neighbour
// is farthest. Gaps only shrink as others join, so what it knows of a gap is an
// upper bound, and only the best candidate ever needs to be checked again.
type joining struct {
	ring       *Ring
	deadline   loop.Deadline
	done       func(error)
	via        Contact
	candidates [slots]candidate
	listed     *Member // this peer, if the ring turns out to have admitted it already
}

type candidate struct {
	position Key
	known    bool
	after    Key    // position of the peer before the gap
	owner    Member // the peer after the gap
}

func (c *candidate) room() Key { return min(c.position-c.after, c.owner.Position-c.position) }

func (j *joining) begin() {
	r := j.ring
	for slot := range j.candidates {
		j.candidates[slot].position = position(r.config.Network, r.self.ID, uint32(slot))
	}
	j.findSeed()
}

func (j *joining) findSeed() {
	j.ring.reach(j.ring.memory.contacts(), j.candidates[0].position, func(via Contact, found neighbourhood, err error) {
		if err != nil {
			j.retry(err)
			return
		}
		j.via = via
		j.learn(found)
		j.probe()
	})
}

// probe looks up the candidates whose gaps are unknown, a few at a time, since
// in a small ring one answer settles many.
func (j *joining) probe() {
	r := j.ring
	if j.listed != nil {
		r.takeSlot(j.listed.slot)
		r.rejoin(func() { j.done(nil) })
		return
	}
	var unknown []*candidate
	for i := range j.candidates {
		if c := &j.candidates[i]; !c.known && len(unknown) < probesAtOnce {
			unknown = append(unknown, c)
		}
	}
	if len(unknown) == 0 {
		j.askAdmission()
		return
	}
	finished := loop.Join(len(unknown), func(err error) {
		if err != nil {
			j.retry(err)
			return
		}
		j.probe()
	})
	for _, c := range unknown {
		r.lookupVia(j.via, c.position, reachTimeout, func(found neighbourhood, err error) {
			if err == nil {
				j.learn(found)
			}
			if err == nil && !c.known {
				err = errNoRoute
			}
			finished(err)
		})
	}
}

func (j *joining) learn(found neighbourhood) {
	chain := found.chain()
	if i := slices.IndexFunc(chain, func(m Member) bool { return m.ID == j.ring.self.ID }); i >= 0 {
		j.listed = &chain[i]
	}
	for i := 1; i < len(chain); i++ {
		for slot := range j.candidates {
			c := &j.candidates[slot]
			seen := candidate{position: c.position, known: true, after: chain[i-1].Position, owner: chain[i]}
			if c.position.within(seen.after, seen.owner.Position) && (!c.known || seen.room() <= c.room()) {
				*c = seen
			}
		}
	}
}

func (j *joining) askAdmission() {
	r := j.ring
	best := 0
	for slot := range j.candidates {
		if j.candidates[slot].room() > j.candidates[best].room() {
			best = slot
		}
	}
	c := &j.candidates[best]
	r.takeSlot(uint32(best))
	r.refreshAddrs()
	request := &pb.Admit{Joiner: r.self.message(), Predecessor: uint64(c.after)}
	r.env.Call(c.owner.ID, c.owner.Addrs, wire.Admit, wire.Encode(request), reachTimeout, wire.Reply(func(reply *pb.AdmitReply, err error) {
		c.known = false
		var found neighbourhood
		if err == nil {
			found, err = r.neighbourhood(reply.View)
		}
		switch {
		case err != nil:
			j.retry(err)
		case reply.Admitted:
			r.enterAmong(found)
			j.done(nil)
		case j.deadline.Passed():
			j.retry(errGapTaken)
		default:
			j.learn(found)
			j.probe()
		}
	}))
}

var errGapTaken = errors.New("other peers kept taking the chosen position")

func (j *joining) retry(cause error) {
	r := j.ring
	if j.deadline.Passed() {
		j.done(fmt.Errorf("could not join the ring: %w", cause))
		return
	}
	r.env.After(loop.Jitter(joinRetryDelay, r.env.Random()), j.findSeed)
}

// handleAdmit lets a joiner in only if the gap is still as the joiner saw it.
// Of peers that chose the same gap at once, one wins and the rest choose again.
func (r *Ring) handleAdmit(from peer.ID, request *pb.Admit, respond wire.Responder) {
	joiner, err := r.sender(from, request.Joiner)
	if !r.joined {
		err = errNotMember
	}
	if err != nil {
		respond.Refuse(err)
		return
	}
	r.refreshAddrs()
	reply := &pb.AdmitReply{View: r.neighbourhoodOf(r.self.Position, smallRingSuccessors).message()}
	gapStart := r.Predecessor().Position
	reply.Admitted = gapStart == Key(request.Predecessor) && joiner.Position.between(gapStart, r.self.Position)
	respond.Send(reply)
	if !reply.Admitted {
		return
	}
	if r.alone() {
		r.setSuccessors([]Member{joiner})
	}
	r.notified.replace(append([]Member{joiner}, r.predecessors...))
}
