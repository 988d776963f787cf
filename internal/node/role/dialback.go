package role

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// helpers members are asked, so that one which lies or has a bad link is outvoted.
	helpers, quorum = 3, 2
	// maxAddrs is as many as the ring passes on.
	maxAddrs    = 12
	maxDialTime = 10 * time.Second
	// replyTime is what a helper gets beyond the dial, which includes the time to connect to it.
	replyTime = 3 * time.Second
	// These bound the dials that a member has under way for others.
	dialsAtOnce, dialsPerPeer = 256, 2
)

var errNotMember = errors.New("this peer is not a member of the ring at the moment")

// dialler is a member's side of a check.
type dialler struct {
	env  loop.Env
	ring *chordadapter.Ring
	// doubted reports whether this member may be about to step down.
	doubted  func() bool
	underWay map[peer.ID]int
	total    int
}

func (d *dialler) handle(from peer.ID, request *pb.DialBack, respond wire.Responder) {
	if !d.ring.Joined() {
		respond.Refuse(errNotMember)
		return
	}
	if d.total >= dialsAtOnce || d.underWay[from] >= dialsPerPeer {
		respond.Refuse(wire.ErrBusy)
		return
	}
	d.total++
	d.underWay[from]++
	timeout := min(time.Duration(request.TimeoutMs)*time.Millisecond, maxDialTime)
	d.env.DialBack(from, request.Addrs[:min(len(request.Addrs), maxAddrs)], timeout, func(err error) {
		d.total--
		d.underWay[from]--
		if d.underWay[from] == 0 {
			delete(d.underWay, from)
		}
		switch {
		case errors.Is(err, errors.ErrUnsupported):
			respond.Refuse(wire.ErrUnknown)
		case errors.Is(err, loop.ErrNotDialled):
			respond.Refuse(wire.ErrBusy)
		case !d.ring.Joined(): // the asker may be the last member now
			respond.Refuse(errNotMember)
		default:
			respond.Send(&pb.DialBackReply{Reached: err == nil, Doubted: d.doubted()})
		}
	})
}

// answer is one helper's.
type answer int

const (
	silent answer = iota
	reached
	failed
	// unable is for a member that cannot dial back, as one of the first release.
	unable
	// abstained is for a failure that a member disregards, because the helper may step down too and has the higher ID.
	// So of members that all fail to dial each other, one stays.
	abstained
)

// answers are by helper.
type answers map[peer.ID]answer

func (as answers) count(wanted answer) (n int) {
	for _, a := range as {
		if a == wanted {
			n++
		}
	}
	return n
}

// verdict is reached, failed or silent. It takes two helpers that agree, unless only one was asked.
func (as answers) verdict() answer {
	needed := min(quorum, len(as)-as.count(abstained))
	switch yes, no := as.count(reached), as.count(failed); {
	case yes > no && yes >= needed:
		return reached
	case no > yes && no >= needed:
		return failed
	}
	return silent
}

// askDialBack has a helper dial this peer for so long.
func askDialBack(env loop.Env, helper chordadapter.Contact, dialTime time.Duration, member bool, done func(answer)) {
	addrs := env.Addrs()
	request := &pb.DialBack{Addrs: addrs[:min(len(addrs), maxAddrs)], TimeoutMs: uint32(dialTime.Milliseconds())}
	env.Call(helper.ID, helper.Addrs, wire.DialBack, wire.Encode(request), dialTime+replyTime, wire.Reply(func(reply *pb.DialBackReply, err error) {
		switch {
		case errors.Is(err, wire.ErrUnknown):
			done(unable)
		case err != nil:
			done(silent)
		case reply.Reached:
			done(reached)
		case member && reply.Doubted && helper.ID > env.Self():
			done(abstained)
		default:
			done(failed)
		}
	}))
}
