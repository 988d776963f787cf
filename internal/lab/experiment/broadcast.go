package experiment

import (
	"bytes"
	"errors"
	"math/bits"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	broadcastTopic = "experiment"
	floodMethod    = 128 // the first that the ring leaves to applications
	// quietTime outlasts the timeout of a call and of the lookup after it.
	quietTime = 21 * time.Second
)

// Spread is what became of one payload.
type Spread struct {
	// Messages carry the payload. Some may have gone to failed peers.
	Messages int `json:"messages"`
	// Reached counts the peers that delivered it, the sender included.
	Reached int `json:"reached"`
	// Duplicates counts the messages to live peers that had it already.
	Duplicates int `json:"duplicates"`
	// DeliveredTwice counts the peers that handed it over more than once.
	DeliveredTwice int `json:"delivered_twice"`
	// Seconds is the virtual time to the last delivery.
	Seconds float64 `json:"seconds"`
}

// BroadcastResult compares the ring's broadcast with flooding.
type BroadcastResult struct {
	Peers int `json:"peers"`
	Live  int `json:"live"`
	Spread
	Flooding Spread `json:"flooding"`
	// Paper is the figure of El-Ansary, Alima, Brand and Haridi, who fail no peer.
	Paper struct {
		Messages int `json:"messages"`
	} `json:"paper"`
}

// Broadcast cuts the power of a share of the peers. At the same instant, one of
// the rest starts a broadcast and a flood.
func Broadcast(s Setup, fail float64) (BroadcastResult, error) {
	o, err := grownOverlay(s)
	if err != nil {
		return BroadcastResult{}, err
	}
	failed, live := o.split(fail)
	split, flooded := o.track("a payload for the broadcast", live), o.track("a payload for the flood", live)
	for _, p := range failed {
		p.Host.Crash()
	}
	for _, p := range live {
		p.Ring.OnBroadcast(broadcastTopic, func([]byte) { split.deliver(p) })
		p.Host.Handle(floodMethod, func(from peer.ID, body []byte, reply func([]byte)) {
			reply(nil)
			flooded.flood(p, from, body[0])
		})
	}
	o.World.Observe = func(m sim.Message) {
		split.observe(m)
		flooded.observe(m)
	}
	if err := live[0].Ring.Broadcast(broadcastTopic, split.payload); err != nil {
		return BroadcastResult{}, err
	}
	flooded.flood(live[0], "", byte(bits.Len(uint(s.Peers-1))))
	if !o.World.Await(settleLimit, func() bool { return o.World.Elapsed()-max(split.lastSent, flooded.lastSent) > quietTime }) {
		return BroadcastResult{}, errors.New("the payload never stopped spreading")
	}

	result := BroadcastResult{Peers: s.Peers, Live: len(live), Spread: split.Spread, Flooding: flooded.Spread}
	result.Paper.Messages = s.Peers - 1
	return result, nil
}

// tracker follows one payload, whichever message carries it.
type tracker struct {
	Spread
	world           *sim.World
	payload         []byte
	start, lastSent time.Duration
	sentTo          map[peer.ID]bool // has an entry for each live peer
	deliveries      map[peer.ID]int
}

// track takes the first of the live peers for the sender.
func (o *overlay) track(payload string, live []*simring.Peer) *tracker {
	now := o.World.Elapsed()
	t := &tracker{world: o.World, payload: []byte(payload), start: now, lastSent: now, sentTo: map[peer.ID]bool{}, deliveries: map[peer.ID]int{}}
	for i, p := range live {
		t.sentTo[p.ID] = i == 0
	}
	return t
}

func (t *tracker) observe(m sim.Message) {
	if !bytes.Contains(m.Body, t.payload) {
		return
	}
	t.Messages, t.lastSent = t.Messages+1, t.world.Elapsed()
	if sent, live := t.sentTo[m.To]; sent {
		t.Duplicates++
	} else if live {
		t.sentTo[m.To] = true
	}
}

func (t *tracker) deliver(p *simring.Peer) {
	switch t.deliveries[p.ID]++; t.deliveries[p.ID] {
	case 1:
		t.Reached, t.Seconds = t.Reached+1, (t.world.Elapsed() - t.start).Seconds()
	case 2:
		t.DeliveredTwice++
	}
}

// flood is the paper's baseline, Gnutella on the ring's fingers: a peer passes
// the first copy that it gets to all of them, while that has hops left.
func (t *tracker) flood(p *simring.Peer, from peer.ID, hopsLeft byte) {
	if t.deliveries[p.ID] > 0 {
		return
	}
	t.deliver(p)
	for _, finger := range p.Ring.Fingers() {
		if hopsLeft > 0 && finger.To.ID != from {
			p.Host.Call(finger.To.ID, finger.To.Addrs, floodMethod, append([]byte{hopsLeft - 1}, t.payload...), time.Second, wire.Ignore)
		}
	}
}
