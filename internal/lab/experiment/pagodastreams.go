package experiment

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	measuredRoutes     = 200
	receiversPerStream = 50
	// streamRate is one that the admission rules allow the weakest peer, in the largest ring.
	streamRate    = byterate.Rate(25e3)
	streamSeconds = 8
)

// Congestion is the greatest share of its bandwidth that any peer needs, to send or to receive.
type Congestion struct {
	// Each peer is the source or a receiver of one of the streams.
	Streams int     `json:"streams"`
	Pagoda  float64 `json:"pagoda"`
	// Ring is for the broadcast tree of each source, and PrunedRing for that without the branches that have no receiver.
	Ring       float64 `json:"ring"`
	PrunedRing float64 `json:"pruned_ring"`
	// Floor is what the weakest peer needs for its own stream.
	Floor float64 `json:"floor"`
}

// group is a source and its receivers.
type group []*simpagoda.Peer

// split divides the peers into groups at random.
func (t *pagodaNet) split(groups int) []group {
	result := make([]group, groups)
	for i, index := range t.World.Random().Perm(len(t.Peers)) {
		result[i%groups] = append(result[i%groups], t.Peers[index])
	}
	return result
}

// stream sends each group its content at the same time, and fails unless every receiver gets just that.
func (t *pagodaNet) stream(groups []group, content func(group int) []byte) (err error) {
	pending := 0
	finish := func(failure error) {
		pending--
		err = cmp.Or(err, failure)
	}
	for i, g := range groups {
		t.opened++
		pending += len(g)
		id := multicast.ID{Source: g[0].ID, Name: fmt.Sprint("stream ", t.opened)}
		data := content(i)
		for _, p := range g[1:] {
			expect(t.streams[p.ID].Receive(multicast.Subscription{ID: id}), data, finish)
		}
		t.streams[id.Source].Open(multicast.Publication{Name: id.Name, Rate: streamRate}, askLimit, func(sender *multicast.Sender, err error) {
			if err != nil {
				finish(err)
				return
			}
			sender.Write(data, func(error) { sender.End(finish) }) // a failed write fails the receivers
		})
	}
	if !t.World.RunUntil(settleLimit, func() bool { return pending == 0 || err != nil }) {
		return errors.New("a stream did not end")
	}
	return err
}

func expect(r *multicast.Receiver, rest []byte, done func(error)) {
	r.Next(func(batch multicast.Batch, err error) {
		rest, right := bytes.CutPrefix(rest, bytes.Join(batch.Data, nil))
		switch {
		case err == nil && (!right || batch.Last && len(rest) > 0):
			done(errors.New("a receiver got other bytes than were sent"))
		case err != nil || batch.Last:
			done(err)
		default:
			expect(r, rest, done)
		}
	})
}

// measureRoutes counts the peers to which each stream's one chunk is sent.
func (t *pagodaNet) measureRoutes(size *PagodaSize) error {
	const marker = "the route of pair "
	hops := map[string]int{}
	t.World.Observe = func(m sim.Message) {
		if _, rest, found := bytes.Cut(m.Body, []byte(marker)); found {
			pair, _, _ := bytes.Cut(rest, []byte("."))
			hops[string(pair)]++
		}
	}
	defer func() { t.World.Observe = nil }()
	for len(hops) < measuredRoutes {
		pairs := t.split(size.Peers / 2)
		first := len(hops)
		pairs = pairs[:min(len(pairs), measuredRoutes-first)]
		pairs[0] = pairs[0][:2] // with an odd number of peers it has three
		if err := t.stream(pairs, func(i int) []byte { return fmt.Appendf(nil, "%s%d.", marker, first+i) }); err != nil {
			return err
		}
	}
	total := 0
	for _, n := range hops {
		total += n
		size.MaxRoute = max(size.MaxRoute, n)
	}
	size.MeanRoute = float64(total) / measuredRoutes
	return nil
}

// traffic is the bytes that peers have sent and received.
type traffic struct{ sent, received map[peer.ID]int }

func newTraffic() traffic { return traffic{map[peer.ID]int{}, map[peer.ID]int{}} }

func (f traffic) add(from, to peer.ID, bytes int) {
	f.sent[from] += bytes
	f.received[to] += bytes
}

func (t *pagodaNet) congestionOf(f traffic) (worst float64) {
	for _, p := range t.Peers {
		worst = max(worst, float64(max(f.sent[p.ID], f.received[p.ID]))/streamSeconds/float64(p.Pagoda.Bandwidth()))
	}
	return worst
}

// measureCongestion charges the Pagoda every byte of its streams' requests and replies, and each edge
// of a broadcast tree only the content.
func (t *pagodaNet) measureCongestion(streams int) (Congestion, error) {
	groups := t.split(streams)
	content := make([]byte, streamSeconds*streamRate)
	ours := newTraffic()
	ring := newTraffic()
	pruned := newTraffic()
	floor := newTraffic()
	t.World.Observe = func(m sim.Message) {
		if m.Method == wire.Pull || m.Method == wire.Locate || m.Method == wire.Advert {
			ours.add(m.From, m.To, len(m.Body))
		}
	}
	err := t.stream(groups, func(int) []byte { return content })
	for _, g := range groups {
		parents, treeErr := t.broadcastTree(g[0])
		err = cmp.Or(err, treeErr)
		for child, parent := range parents {
			ring.add(parent, child, len(content))
		}
		for _, receiver := range g[1:] {
			floor.received[receiver.ID] = len(content)
			for id := receiver.ID; parents[id] != ""; {
				parent := parents[id]
				pruned.add(parent, id, len(content))
				delete(parents, id) // so that receivers share the edge
				id = parent
			}
		}
	}
	t.World.Observe = nil
	return Congestion{streams, t.congestionOf(ours), t.congestionOf(ring), t.congestionOf(pruned), t.congestionOf(floor)}, err
}

// broadcastTree broadcasts from a peer, and gives the one from which each other got it.
func (t *pagodaNet) broadcastTree(source *simpagoda.Peer) (map[peer.ID]peer.ID, error) {
	parents := map[peer.ID]peer.ID{}
	t.World.Observe = func(m sim.Message) {
		if m.Method == wire.Broadcast && !m.Reply {
			parents[m.To] = m.From
		}
	}
	err := source.Ring.Broadcast(broadcastTopic, nil)
	if !t.World.RunUntil(time.Minute, func() bool { return len(parents) == len(t.Peers)-1 }) {
		err = errors.New("a broadcast did not reach every peer")
	}
	return parents, err
}

// WorstRatio is the Pagoda's congestion over that of the pruned broadcast trees, in the workload where that is highest.
func (r PagodaResult) WorstRatio() float64 {
	ratio := func(c Congestion) float64 { return c.Pagoda / c.PrunedRing }
	return ratio(slices.MaxFunc(r.Congestion, func(a, b Congestion) int { return cmp.Compare(ratio(a), ratio(b)) }))
}
