package peer

import (
	"context"
	"time"

	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/progress"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/trust"
)

// Status describes a peer and what it knows of its network.
type Status struct {
	ID    ID       `json:"peer_id"`
	Addrs []string `json:"addrs"`
	Role  Role     `json:"role"`
	// RoleReason says why a client is one, and what would make it a member. It is empty for a member.
	RoleReason string `json:"role_reason"`
	// Gateways are the members through which a client takes part.
	Gateways []ID `json:"gateways"`
	// Undelivered counts the ratings that it has kept as a client, and has yet to deliver.
	Undelivered int `json:"undelivered"`
	// Clients counts those that a member serves, and MaxClients is its limit.
	Clients    int `json:"clients"`
	MaxClients int `json:"max_clients"`
	// Ready is true while the peer is a member of a ring, or a client whose gateways confirm its epochs.
	Ready   bool            `json:"ready"`
	Network trust.NetworkID `json:"network"`
	Founder ID              `json:"founder"`
	// Issuer is true if this peer may sign for raters that are not peers.
	Issuer bool `json:"issuer"`
	// Banned is true while the charter bans this peer.
	Banned bool `json:"banned"`
	// Anchors counts the network's. With none, whoever makes many accounts can take the seats.
	Anchors int `json:"anchors"`
	// Peers counts the ring's members.
	Peers int `json:"peers"`

	// These describe the epoch that the peer serves, as in a ranking.
	Epoch    uint64 `json:"epoch"`
	Complete bool   `json:"complete"`
	Digest   string `json:"digest"`
	Subjects int    `json:"subjects"`
	Ratings  int    `json:"ratings"`
	// Coverage is the share of the ring whose ratings that epoch had, which is 1 if it is complete.
	Coverage float64 `json:"coverage"`
	// Published is when its input was fixed, by its proposer's clock, and EpochSeconds how long
	// the scorers then took. Both are zero for epoch 0.
	Published    time.Time `json:"published,omitzero"`
	EpochSeconds float64   `json:"epoch_seconds"`
	// Scorers compute and sign the scores. They are those that the charter names, or else those that this peer finds in the ring.
	Scorers []ID `json:"scorers"`
	// StaleSeconds is the age of the oldest known rating that no epoch has, or 0.
	StaleSeconds float64 `json:"stale_seconds"`
	// Late is nil unless that is more than the usual delay. Warnings then has its message too.
	Late *trust.Delay `json:"late,omitempty"`
	// Running is the next epoch while this peer works on it as a scorer, and otherwise nil.
	Running *Progress `json:"running"`
	// Mirrored is true while a [Mirror] has the served epoch's whole table.
	Mirrored bool `json:"mirrored"`

	// Records counts the signed records that this peer stores as a manager.
	Records int `json:"records"`
	// Bytes is what they cost, which is more than their size, and Quota its limit.
	Bytes int64 `json:"bytes"`
	Quota int64 `json:"quota"`
	// Refused counts, by kind, what the peer has refused or ignored since it started.
	Refused map[string]RefusalCount `json:"refused"`
	// Connections and Streams count those that the peer has open.
	Connections int        `json:"connections"`
	Streams     int        `json:"streams"`
	Ring        RingStatus `json:"ring"`
	// Bandwidth is in bytes a second.
	Bandwidth int64 `json:"bandwidth"`
	// Pagoda is nil until some peer has used a stream, a value or a mirror.
	Pagoda *PagodaStatus `json:"pagoda"`
	// Warnings lists what is wrong now.
	Warnings []Warning `json:"warnings"`
}

// Warning is a trouble that the operator can mend.
type Warning struct {
	// Kind is a fixed word, such as "few_copies". Later releases may add kinds.
	Kind string `json:"kind"`
	// Message names the peers concerned and the remedy.
	Message string `json:"message"`
}

func warningsOf(found []node.Warning) []Warning {
	warnings := make([]Warning, len(found))
	for i, w := range found {
		warnings[i] = Warning(w)
	}
	return warnings
}

// Progress describes an unfinished epoch.
type Progress struct {
	Epoch uint64 `json:"epoch"`
	// Stage is "sealing", "scoring" or "publishing", in that order. The first release also had "electing".
	Stage string `json:"stage"`
	// Seconds is for how long this peer has been taking part.
	Seconds float64 `json:"seconds"`
}

// RefusalCount counts one kind of refusal.
type RefusalCount struct {
	Count uint64 `json:"count"`
	// Last is the latest sender, if one is known.
	Last ID `json:"last,omitempty"`
}

// RingStatus is a member's place on the ring. A client has no neighbours, and its position means nothing.
type RingStatus struct {
	// Position is 16 hex digits.
	Position string `json:"position"`
	// Predecessor is the peer itself in a ring of one.
	Predecessor ID   `json:"predecessor"`
	Successors  []ID `json:"successors"`
}

// inquiryTimeout keeps a status quick while scorers are dead.
const inquiryTimeout = time.Second

// Status describes the peer. It asks the scorers how far behind they are, and waits a second for them at most.
func (p *Peer) Status(ctx context.Context) (Status, error) {
	return await(ctx, p, queryTimeout, func(timeout time.Duration, done func(Status, error)) {
		var peers int
		var lag progress.Lag
		both := loop.Join(2, func(error) { done(p.status(peers, lag), nil) })
		p.node.CountPeers(timeout, func(counted int) {
			peers = counted
			both(nil)
		})
		p.node.Epochs.Inquire(min(timeout/2, inquiryTimeout), func(asked progress.Lag) {
			lag = asked
			both(nil)
		})
	})
}

func (p *Peer) status(peers int, lag progress.Lag) Status {
	ring, charter, served := p.node.Ring, p.node.Charter(), p.node.Epochs.Served()
	s := Status{
		ID: p.ID(), Addrs: p.env.Addrs(), Ready: ring.Connected(), Role: RoleMember, Gateways: p.node.Gateways(), Peers: peers,
		Network: charter.Network, Founder: charter.Founder, Issuer: charter.IsIssuer(p.ID()),
		Epoch: served.Epoch, Complete: served.Complete, Digest: served.Digest, Subjects: served.Subjects, Ratings: served.Ratings,
		Banned: charter.IsBanned(p.ID()), Anchors: len(charter.Params.Anchors), Refused: map[string]RefusalCount{},
		Records: p.node.Replicas.Records().Len(), Bytes: p.node.Replicas.Bytes(), Quota: charter.Quota,
		Ring: RingStatus{Position: ring.Self().Position.String(), Predecessor: ring.Predecessor().ID, Successors: []ID{}},
	}
	for _, kind := range refusal.Kinds() {
		count := p.refused.Of(kind)
		s.Refused[string(kind)] = RefusalCount{count.Times, count.Last}
	}
	s.Mirrored, s.Bandwidth, s.Pagoda = p.node.Epochs.Mirror.Mirrored(), int64(p.node.Pagoda.Bandwidth()), p.pagodaStatus()
	if p.node.Role.IsClient() {
		s.Role = RoleClient
		s.RoleReason = p.node.Role.Reason()
	}
	s.Undelivered, _ = p.node.Replicas.Undelivered()
	s.Clients, s.MaxClients = p.node.Gateway.Clients()
	s.Warnings = warningsOf(p.node.Warnings())
	s.Scorers = p.node.Epochs.Scorers()
	s.StaleSeconds = lag.Age(p.env.Now()).Seconds()
	s.Late = lag.Delay(p.env.Now())
	s.Ready = s.Ready && (s.Late == nil || s.Late.Cause != progress.NoGateway)
	s.Connections, s.Streams = p.env.Usage()
	published, took := p.node.Epochs.Published()
	s.Coverage, s.Published, s.EpochSeconds = p.node.Epochs.Coverage(), published, took.Seconds()
	if r, ok := p.node.Epochs.Running(); ok {
		s.Running = &Progress{r.Epoch, r.Stage, r.Elapsed.Seconds()}
	}
	if !ring.Connected() { // what it last knew of the ring no longer holds
		s.Peers, s.Ring.Predecessor = 0, s.ID
		return s
	}
	for _, m := range ring.Successors() {
		s.Ring.Successors = append(s.Ring.Successors, m.ID)
	}
	return s
}

// Invite returns the line with which another peer can [Join]. It holds the
// secret of a private network, and the addresses of three members: this one, if it is a member, and others.
func (p *Peer) Invite(ctx context.Context) (string, error) {
	return await(ctx, p, queryTimeout, func(_ time.Duration, done func(string, error)) {
		done(p.node.Invite().Encode(), nil)
	})
}
