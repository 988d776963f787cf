package chordadapter

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	followerLifetime = 3 * slowPeriod
	maxFollowers     = 512
)

// follower is a peer that has this one as a finger.
type follower struct {
	Link
	heard time.Time
}

// Followers lists the links that end at this peer, as their owners last
// described them in their finger pings.
func (r *Ring) Followers() []Link {
	links := make([]Link, len(r.followers))
	for i, f := range r.followers {
		links[i] = f.Link
	}
	return links
}

func (r *Ring) handleLink(from peer.ID, request *pb.Link, respond wire.Responder) {
	sender, err := r.sender(from, request.From)
	if !r.joined {
		err = errNotMember
	}
	if err != nil {
		respond.Refuse(err)
		return
	}
	link := Link{From: sender, To: r.self, Level: int(request.Level % levels), Next: Key(request.Next), Gap: Key(request.Gap), Crowded: request.Crowded}
	r.dropFollower(from)
	if !request.Dropped && len(r.followers) < maxFollowers {
		r.followers = append(r.followers, follower{link, r.env.Now()})
	}
	if r.Late(sender) {
		r.Check(sender)
	}
	respond.Send(&pb.LinkReply{Slot: r.self.slot, Outdated: r.linkOutdated(link), Clone: r.clones.hear(sender, request.Nonce)})
}

// linkOutdated reports whether the target of a link no longer belongs to this peer.
func (r *Ring) linkOutdated(link Link) bool {
	target := link.From.Position + Key(1)<<link.Level
	return !r.notified.lost && !target.within(r.Predecessor().Position, r.self.Position)
}

func (r *Ring) dropFollower(id peer.ID) {
	r.followers = slices.DeleteFunc(r.followers, func(f follower) bool { return f.From.ID == id })
}

func (r *Ring) expireFollowers() {
	now := r.env.Now()
	r.followers = slices.DeleteFunc(r.followers, func(f follower) bool { return now.Sub(f.heard) > followerLifetime })
}
