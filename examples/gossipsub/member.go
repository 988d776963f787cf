package main

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"

	"github.com/powerring/powerring/peer"
)

// member runs gossipsub and powerring on one host.
type member struct {
	host       host.Host
	reputation *peer.Peer
	topic      *pubsub.Topic
	inbox      *pubsub.Subscription
	// knocks names the sender of each message as it comes off the wire, before gossipsub judges it.
	knocks chan peer.ID
}

func newMember(ctx context.Context, options ...peer.Option) (*member, error) {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.Transport(tcp.NewTCPTransport))
	if err != nil {
		return nil, err
	}
	m := &member{host: h, knocks: make(chan peer.ID, 64)}
	if m.reputation, err = peer.New(ctx, append(options, peer.Host(h))...); err != nil {
		return nil, errors.Join(err, h.Close())
	}
	if err := m.subscribe(ctx); err != nil {
		return nil, errors.Join(err, m.close())
	}
	return m, nil
}

func (m *member) subscribe(ctx context.Context) error {
	// Scores lie between -1 and 1, and shrink as a network grows. With this weight, gossipsub
	// ignores a peer once complaints outweigh praise by 1% of the network's trust.
	scoring := &pubsub.PeerScoreParams{
		AppSpecificScore: m.reputation.CachedScore, AppSpecificWeight: 1000,
		DecayInterval: time.Second, DecayToZero: 0.01,
	}
	thresholds := &pubsub.PeerScoreThresholds{GossipThreshold: -1, PublishThreshold: -5, GraylistThreshold: -10}
	router, err := pubsub.NewGossipSub(ctx, m.host, pubsub.WithPeerScore(scoring, thresholds),
		// These only make the demonstration repeatable: messages go directly, and keep their order.
		pubsub.WithFloodPublish(true), pubsub.WithValidateWorkers(1), pubsub.WithAppSpecificRpcInspector(m.noteKnock))
	if err != nil {
		return err
	}
	if m.topic, err = router.Join("chat"); err != nil {
		return err
	}
	m.inbox, err = m.topic.Subscribe()
	return err
}

func (m *member) noteKnock(from peer.ID, rpc *pubsub.RPC) error {
	for _, message := range rpc.GetPublish() {
		if peer.ID(message.GetFrom()) == from {
			select {
			case m.knocks <- from:
			default:
			}
		}
	}
	return nil
}

// awaitCompany returns once so many others have subscribed.
func (m *member) awaitCompany(ctx context.Context, others int) error {
	poll := time.NewTicker(10 * time.Millisecond)
	defer poll.Stop()
	for ctx.Err() == nil && len(m.topic.ListPeers()) < others {
		<-poll.C
	}
	return ctx.Err()
}

func (m *member) awaitKnock(ctx context.Context, from peer.ID) error {
	for {
		select {
		case knocker := <-m.knocks:
			if knocker == from {
				return nil
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// close stops the peer before its host.
func (m *member) close() error { return errors.Join(m.reputation.Close(), m.host.Close()) }
