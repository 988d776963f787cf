package cheat_test

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// villain is a peer that has turned. The functions in this file are the ways in which it can cheat.
type villain struct {
	*simnet.Peer
	*cheat.Env
	market   *market
	reformed bool
}

func (m *market) turn(p *simnet.Peer) *villain {
	return &villain{Peer: p, Env: m.gang.Of(p.ID), market: m}
}

func (v *villain) reform() {
	v.reformed = true
	v.Reform()
	v.Node.Epochs.SetCharter(v.Node.Charter())
}

// every repeats a deed until the peer reforms.
func (v *villain) every(period time.Duration, deed func()) {
	if !v.reformed {
		deed()
		v.Host.After(period, func() { v.every(period, deed) })
	}
}

// tell sends a request past the peer's own code.
func (v *villain) tell(to *simnet.Peer, method uint8, body []byte) {
	v.Host.Call(to.ID, to.Host.Addrs(), method, body, time.Second, func(_ []byte, err error) {
		if err == nil {
			v.Acts++
		}
	})
}

// otherScorers are the honest ones.
func (v *villain) otherScorers() []*simnet.Peer {
	return slices.DeleteFunc(v.market.scorers(), func(p *simnet.Peer) bool { return p == v.Peer })
}

// withServed gives the epoch that the peer serves.
func (v *villain) withServed(use func(*checkpoint.Epoch)) {
	v.Host.Call(v.ID, nil, wire.Latest, nil, time.Second, wire.Reply(func(reply *pb.Latest, err error) {
		require.NoError(v.market.t, err)
		e, err := checkpoint.ParseBulletin(reply.Bulletin, v.market.network())
		require.NoError(v.market.t, err)
		use(e)
	}))
}

func (v *villain) sign(c checkpoint.Checkpoint) *checkpoint.Signed {
	signed, err := checkpoint.Sign(v.Key, c)
	require.NoError(v.market.t, err)
	return signed
}

// forge gives a bulletin with false figures and a far higher number, which the peer alone has signed.
func (v *villain) forge(served *checkpoint.Epoch) *checkpoint.Epoch {
	c := served.Checkpoint
	c.Epoch += 1 << 30
	c.Total /= 2
	return checkpoint.NewEpoch(v.sign(c), served.Leaves, 0, nil)
}

func (v *villain) editProposals(change func(*pb.Proposal)) {
	v.Request = func(method uint8, body []byte) []byte {
		if method != wire.Propose {
			return body
		}
		return cheat.Edit(body, change)
	}
}

// proposeServedInput proposes an epoch with no new record, under the peer's first number after so many turns of the seats.
func (v *villain) proposeServedInput(turns uint64, to ...*simnet.Peer) {
	v.withServed(func(e *checkpoint.Epoch) {
		seats, header := v.market.scorers(), e.Header
		header.Epoch = make(committee.Committee, len(seats)).NextFor(slices.Index(seats, v.Peer), e.Epoch) + turns*uint64(len(seats))
		for _, p := range to {
			v.tell(p, wire.Propose, wire.Encode(&pb.Proposal{Header: header.Message(), Base: e.Input[:]}))
		}
	})
}

func miscompute(v *villain) {
	cheat.Miscompute(v.Node, func(p *trust.Params) { p.Alpha = 0.05 })
}

// signTwice sends a second vote with each of its own, for another time and total.
func signTwice(v *villain) {
	v.Request = func(method uint8, body []byte) []byte {
		if message, err := wire.Decode[pb.SignedCheckpoint](body); method == wire.Vote && err == nil {
			vote, err := checkpoint.Parse(message, v.market.network())
			require.NoError(v.market.t, err)
			other := vote.Checkpoint
			other.Time = other.Time.Add(time.Second)
			other.Total++
			v.tell(v.otherScorers()[0], wire.Vote, wire.Encode(v.sign(other).Message()))
		}
		return body
	}
}

// censor keeps proposing the last input, signs whatever the others make of that, and nothing else.
// As a manager it passes no record on.
func censor(v *villain) {
	v.Withhold = func(_ peer.ID, method uint8) bool {
		return method == wire.Propose || method == wire.Vote || method == wire.Pass
	}
	if !slices.Contains(v.market.scorers(), v.Peer) {
		v.Unanswered = []uint8{wire.Open}
		return
	}
	v.every(300*time.Millisecond, func() { v.proposeServedInput(0, v.otherScorers()...) })
}

// stall keeps its place in the ring, and does nothing for the scores.
func stall(v *villain) {
	methods := []uint8{
		wire.Propose, wire.Vote, wire.Announced, wire.Await, wire.Pass, wire.Publish, wire.Latest, wire.Slice, wire.Ranked,
		wire.Explain, wire.Open, wire.Collect, wire.Report,
	}
	v.Unanswered = methods
	v.Withhold = func(_ peer.ID, method uint8) bool { return method != wire.Open && slices.Contains(methods, method) }
}

// stallInput proposes an input that the others must pull, and never gives it.
func stallInput(v *villain) {
	v.editProposals(func(p *pb.Proposal) { p.Base = nil })
	v.Unanswered = []uint8{wire.Open}
}

func jumpTheNumber(v *villain) {
	v.editProposals(func(p *pb.Proposal) { p.Header.Epoch += 3 << 30 }) // which is still its own
}

func jumpTheTime(v *villain) {
	v.editProposals(func(p *pb.Proposal) { p.Header.TimeMs += time.Hour.Milliseconds() })
}

// hoard has one scorer sign its highest allowed number, and keeps the checkpoint to itself. It confirms no wait.
func hoard(v *villain) {
	stall(v)
	v.Unanswered = []uint8{wire.Propose, wire.Await}
	v.every(200*time.Millisecond, func() { v.proposeServedInput(1, v.otherScorers()[0]) })
}

// withdrawal takes back a rating that was never given. That makes a new record, and changes no figure.
func withdrawal(rater *simnet.Peer, subject string) trust.Rating {
	return trust.Rating{Rater: rater.ID.String(), Subject: subject}
}

// split hands each of the other scorers records that no other peer has, and signs nothing.
func split(v *villain) {
	v.Withhold = func(_ peer.ID, method uint8) bool { return method == wire.Propose || method == wire.Vote }
	v.every(250*time.Millisecond, func() {
		for _, to := range v.otherScorers() {
			rating := withdrawal(v.Peer, to.ID.String()+v.Host.Now().Format(time.StampMilli))
			v.tell(to, wire.Pass, wire.Encode(&pb.Pass{Records: v.market.sign(v.Peer, v.market.network(), rating)}))
		}
	})
}

// swallow passes no checkpoint on, as a proposer or as a relay.
func swallow(v *villain) {
	v.Withhold = func(_ peer.ID, method uint8) bool { return method == wire.Publish }
}

func publishToScorersOnly(v *villain) {
	v.Withhold = func(to peer.ID, method uint8) bool {
		return method == wire.Publish && !slices.Contains(v.Node.Epochs.Scorers(), to)
	}
}

// publishOwn offers its own checkpoint by broadcast and in gossip, and names itself the owner of the scorers' keys.
func publishOwn(v *villain) {
	self := v.Node.Ring.Self()
	member, err := wire.Decode[pb.Member](self.Encode())
	require.NoError(v.market.t, err)
	v.withServed(func(served *checkpoint.Epoch) {
		forged := v.forge(served)
		v.Reply = func(method uint8, request, reply []byte) []byte {
			switch lookup, _ := wire.Decode[pb.Lookup](request); {
			case method == wire.Latest:
				return wire.Encode(&pb.Latest{Epoch: forged.Epoch, Id: forged.ID, Bulletin: forged.Bulletin()})
			case method == wire.Lookup && slices.Contains(committee.Keys, chordadapter.Key(lookup.GetKey())):
				return wire.Encode(&pb.LookupReply{Peers: []*pb.Member{member}})
			}
			return reply
		}
		for _, p := range v.market.Live() {
			if p != v.Peer {
				v.tell(p, wire.Publish, wire.Encode(&pb.Publish{Bulletin: forged.Bulletin(), Limit: uint64(self.Position), Sender: self.Encode(), BudgetMs: 1000}))
			}
		}
	})
}

// crowdOut has honest scorers relay its own checkpoints, and keeps whoever checks them waiting.
func crowdOut(v *villain) {
	v.Unanswered = []uint8{wire.Latest}
	v.Withhold = func(_ peer.ID, method uint8) bool { return method == wire.Publish || method == wire.Latest }
	v.withServed(func(served *checkpoint.Epoch) {
		for range 8 {
			served = v.forge(served)
			for _, p := range v.otherScorers() {
				limit := uint64(p.Node.Ring.Self().Position)
				v.tell(p, wire.Publish, wire.Encode(&pb.Publish{Bulletin: served.Bulletin(), Limit: limit, Sender: v.Node.Ring.Self().Encode(), BudgetMs: 1000}))
			}
		}
	})
}

// claimToBeAhead tells the scorers of a rival epoch whenever they have replaced the last one.
func claimToBeAhead(v *villain) {
	claim := &pb.Latest{Epoch: 1 << 40, Id: 1, Sender: v.Node.Ring.Self().Encode()}
	cheat.EditReplies(v.Env, wire.Latest, func(reply *pb.Latest) {
		reply.Epoch = claim.Epoch
		reply.Id = claim.Id
		reply.Bulletin = nil
	})
	v.every(5*time.Millisecond, func() {
		for _, p := range v.otherScorers() {
			v.tell(p, wire.Latest, wire.Encode(claim))
		}
	})
}

func giveFalseSlices(v *villain) { v.AsManager() }

func giveNoSlices(v *villain) {
	cheat.EditReplies(v.Env, wire.Slice, func(reply *pb.Slices) { reply.Slices = nil })
}

// lieInWaits says at once that the served epoch has every rating.
func lieInWaits(v *villain) {
	v.Answer = func(method uint8) []byte {
		if method != wire.Await {
			return nil
		}
		return wire.Encode(&pb.AwaitReply{Done: true, Epoch: v.Node.Epochs.Served().Epoch, Id: v.Node.Epochs.Version()})
	}
}

// passOffAsWhole offers no records from a source, and says that those are all.
func passOffAsWhole(v *villain, source func(uint64) bool) {
	views := map[uint64]bool{}
	v.Reply = func(method uint8, request, reply []byte) []byte {
		if list, _ := wire.Decode[pb.List](request); method == wire.List && views[list.GetView()] {
			return nil
		}
		if fetch, _ := wire.Decode[pb.Fetch](request); method == wire.Fetch && views[fetch.GetView()] {
			return nil
		}
		open, _ := wire.Decode[pb.Open](request)
		if method != wire.Open || !source(open.GetSource()) {
			return reply
		}
		return cheat.Edit(reply, func(r *pb.OpenReply) {
			r.Full = r.Offered
			r.Hashed = false
			views[r.View] = true
			for i := range r.Digests {
				r.Digests[i] = arith.Sum{}.Bytes()
			}
		})
	}
}
