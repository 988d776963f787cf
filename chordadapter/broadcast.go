package chordadapter

import (
	"fmt"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// rememberedBroadcasts is how many IDs are kept at most, to recognise repeats.
	rememberedBroadcasts = 4096
	// broadcastTimeout bounds the search for peers to take over from those that fail.
	broadcastTimeout = time.Minute
	// broadcastMemory is how long an ID is kept. A repeat comes from a peer that is still in that search.
	broadcastMemory = 2 * broadcastTimeout
	maxTopic        = 256
	maxPayload      = 256 << 10
	// This module's own topics need room for the most power nodes, with the longest names.
	ownTopics     = "powerring/"
	maxOwnPayload = 1 << 20
)

func checkPayload(topic string, payload []byte) error {
	limit := maxPayload
	if strings.HasPrefix(topic, ownTopics) {
		limit = maxOwnPayload
	}
	if len(topic) > maxTopic {
		return fmt.Errorf("the topic has %d bytes and the limit is %d: shorten it", len(topic), maxTopic)
	}
	if len(payload) > limit {
		return fmt.Errorf("the broadcast has %d bytes and the limit is %d KiB: send it in parts", len(payload), limit>>10)
	}
	return nil
}

// broadcaster spreads a message by splitting intervals: each peer is given a
// limit, and shares the ring between itself and that limit among its fingers.
type broadcaster struct {
	ring     *Ring
	handlers map[string]func(payload []byte)
	served   *simplelru.LRU[uint64, servedShare] // by ID, the oldest first
}

// servedShare is the farthest limit up to which this peer has spread a broadcast, and until when it remembers that.
type servedShare struct {
	limit Key
	kept  loop.Deadline
}

func newBroadcaster(r *Ring) broadcaster {
	served, _ := simplelru.NewLRU[uint64, servedShare](rememberedBroadcasts, nil) // fails only for a size below 1
	return broadcaster{ring: r, handlers: map[string]func([]byte){}, served: served}
}

// OnBroadcast sets the handler of a topic. Those that start with "powerring/"
// are reserved.
func (r *Ring) OnBroadcast(topic string, handler func(payload []byte)) {
	r.broadcasts.handlers[topic] = handler
}

// Broadcast delivers a payload once to every member, this one included, in
// n-1 messages. Where a peer does not acknowledge, the next live peer takes
// its interval over. A peer that dies just after acknowledging loses its own.
// A payload over 256 KiB is refused.
func (r *Ring) Broadcast(topic string, payload []byte) error {
	if err := checkPayload(topic, payload); err != nil {
		return err
	}
	message := &pb.Broadcast{Id: r.env.Random(), Topic: topic, Payload: payload, Limit: uint64(r.self.Position)}
	r.env.After(0, func() { r.broadcasts.receive(message) })
	return nil
}

func (b *broadcaster) handle(_ peer.ID, message *pb.Broadcast, respond wire.Responder) {
	err := checkPayload(message.Topic, message.Payload)
	if !b.ring.joined {
		err = errNotMember
	}
	if respond.Finish(err); err == nil {
		b.receive(message)
	}
}

func (b *broadcaster) receive(message *pb.Broadcast) {
	b.forgetOld()
	limit := Key(message.Limit)
	served, repeat := b.served.Peek(message.Id)
	if repeat && !served.limit.between(b.ring.self.Position, limit) {
		return
	}
	b.served.Add(message.Id, servedShare{limit, loop.NewDeadline(b.ring.env, broadcastMemory)})
	send := func(to Member, limit Key, done func(error)) {
		part := &pb.Broadcast{Id: message.Id, Topic: message.Topic, Payload: message.Payload, Limit: uint64(limit)}
		b.ring.Call(to, wire.Broadcast, wire.Encode(part), callTimeout, func(reply []byte, err error) { done(wire.Verdict(reply, err)) })
	}
	b.ring.Spread(b.ring.self.Position, limit, Relay{Send: send}, broadcastTimeout, func(error) {})
	if handler := b.handlers[message.Topic]; handler != nil && !repeat {
		handler(message.Payload)
	}
}

func (b *broadcaster) forgetOld() {
	for {
		_, oldest, ok := b.served.GetOldest()
		if !ok || !oldest.kept.Passed() {
			return
		}
		b.served.RemoveOldest()
	}
}
