package follower

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/node/gateway"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	// firstTimeout has room for a dial. Later replies get replyTime beyond the hold.
	firstTimeout, replyTime = 10 * time.Second, 3 * time.Second
	// A gateway is asked at most so often a second, however soon it answers.
	pollRate, pollBurst = 20, 10
	// maxVouched is more checkpoints than an honest gateway keeps.
	maxVouched = 16
	maxAddrs   = 24
	// So many broadcasts in a reply count as one more request, since each takes a signature to check.
	broadcastsPerPoll = 100
)

var errMalformed = errors.New("its answer is malformed")

// poller keeps one request open at each gateway, and files the replies in the links.
type poller struct {
	env      loop.Env
	ring     *chordadapter.Ring
	charters Charters
	key      crypto.PrivKey
	network  trust.NetworkID
	refused  *refusal.Tally

	links      *links
	broadcasts *broadcasts
	// floor is the number above which the client wants an epoch.
	floor   func() uint64
	changed func()
}

func newPoller(parts Parts, all *links, floor func() uint64, changed func()) *poller {
	return &poller{
		env: parts.Env, ring: parts.Ring, charters: parts.Charters, key: parts.Key, network: parts.Network, refused: parts.Refused,
		links: all, broadcasts: newBroadcasts(parts.Env, parts.OnBroadcast), floor: floor, changed: changed,
	}
}

// begin asks a member to be a gateway.
func (p *poller) begin(l *link) {
	l.ask(p.env.Now(), p.env.Random())
	p.poll(l)
}

func (p *poller) leave(l *link) {
	p.env.Send(l.ID, l.Addrs, wire.Follow, wire.Encode(&pb.Follow{Leaving: true}))
}

// makeSupplier has one gateway, and no other, send the bulletins from now on.
func (p *poller) makeSupplier(chosen *link) {
	for _, l := range p.links.in(following) {
		l.supplies = l == chosen
	}
	p.poll(chosen)
}

func (p *poller) poll(l *link) {
	l.serial++
	serial, now := l.serial, p.env.Now()
	p.env.After(l.pace.ReserveN(now, 1).DelayFrom(now), func() {
		if l.serial != serial {
			return
		}
		timeout := firstTimeout
		if l.state == following {
			timeout = gateway.MaxHold + max(replyTime, 4*p.ring.Patience())
		}
		p.env.Call(l.ID, l.Addrs, wire.Follow, wire.Encode(p.request(l)), timeout, wire.Reply(func(reply *pb.FollowReply, err error) {
			if l.serial == serial {
				p.receive(l, reply, err)
				p.changed()
			}
		}))
	})
}

func (p *poller) request(l *link) *pb.Follow {
	request := &pb.Follow{Version: l.version, HoldMs: uint32(gateway.MaxHold.Milliseconds()), Charter: p.charters.Stamp(), First: l.state == asking}
	if request.First || l.supplies {
		request.AfterEpoch = new(max(p.floor(), l.offeredEpoch()))
	}
	// The next request may be a whole hold away.
	if now := p.env.Now(); now.Sub(l.signed) > lifesign.Period-gateway.MaxHold {
		l.signed = now
		request.Sign, _ = lifesign.New(p.key, p.network, now, p.env.Addrs()) // a key that cannot sign only leaves the client unlisted
	}
	return request
}

func (p *poller) receive(l *link, reply *pb.FollowReply, err error) {
	if err == nil {
		err = p.file(l, reply)
	}
	if errors.Is(err, wire.ErrUnknown) {
		err = errReleased
	}
	if err != nil {
		p.links.fail(l, err)
		return
	}
	p.poll(l)
}

// file gives the reason if a reply ends the spell.
func (p *poller) file(l *link, reply *pb.FollowReply) error {
	if reply.Full != nil {
		p.takeReferral(reply.Full)
		return errFull
	}
	if l.state == asking {
		self, err := p.ring.DecodeMember(reply.Self)
		if err != nil || self.ID != l.ID || reply.Outline == nil {
			return errMalformed
		}
		// The address that has worked may be one that the member does not know of.
		self.Addrs = append(self.Addrs, slices.DeleteFunc(slices.Clone(l.Addrs), func(addr string) bool { return slices.Contains(self.Addrs, addr) })...)
		self.Addrs = self.Addrs[:min(len(self.Addrs), maxAddrs)]
		l.accept(self, p.env.Now())
	}
	if reply.Outline == nil {
		return nil
	}
	if len(reply.Outline.Checkpoints) > maxVouched || len(reply.Broadcasts) > gateway.MaxBroadcasts {
		return errMalformed
	}
	l.version = reply.Version
	l.outline = reply.Outline
	p.charters.Hear(l.Contact, l.outline.Charter)
	l.pace.ReserveN(p.env.Now(), len(reply.Broadcasts)/broadcastsPerPoll)
	if !p.broadcasts.take(l.Contact, reply.Broadcasts) {
		return errDissent
	}
	return p.fileBulletin(l, reply.Bulletin)
}

func (p *poller) fileBulletin(l *link, bulletin *pb.Bulletin) (err error) {
	if bulletin == nil {
		return nil
	}
	if l.offered, err = checkpoint.ParseBulletin(bulletin, p.network); err != nil {
		p.refused.Count(refusal.EpochMessages, l.ID)
		return errDissent
	}
	return nil
}

// takeReferral takes one of the members that a full one names, so that its word fills only its own place.
// A client with enough gateways has them find members instead.
func (p *poller) takeReferral(full *pb.Full) {
	if len(p.links.in(following)) >= quorum {
		return
	}
	for _, encoded := range full.Others {
		if m, err := p.ring.DecodeMember(encoded); err == nil && m.ID != p.env.Self() && p.links.add(m) {
			return
		}
	}
}
