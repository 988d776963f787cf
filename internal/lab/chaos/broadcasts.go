package chaos

import (
	"slices"
	"strconv"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/service"
)

// broadcast is what its sender was told, and who really got it.
type broadcast struct {
	*call
	reached int
	// deliveries are by run, as a peer that restarts forgets what it has had.
	deliveries map[*node.Node]int
	// unobserved is set if a peer started meanwhile, and may have got it before anyone listened there.
	unobserved bool
	// members is the ring's size, and everyone adds the clients, if nothing can excuse missing a peer.
	members, everyone int
}

func (w *workload) listenAll() {
	for _, p := range w.net.Peers {
		if run := p.Node; run != nil {
			run.Messenger.OnBroadcast = func(n messaging.Message) {
				number, _ := strconv.Atoi(string(n.Data)) // as broadcast wrote it
				w.history.broadcasts[number].deliveries[run]++
			}
		}
	}
}

func (w *workload) broadcast(p *simnet.Peer) *broadcast {
	c, finish := w.begin("a broadcast", p)
	b, number := &broadcast{call: c, deliveries: map[*node.Node]int{}}, len(w.history.broadcasts)
	w.history.broadcasts = append(w.history.broadcasts, b)
	w.listenAll()
	note := func() {
		b.unobserved = b.unobserved || slices.ContainsFunc(w.net.Peers, func(q *simnet.Peer) bool {
			return !q.Host.Down() && (q.Node == nil || q.Node.Messenger.OnBroadcast == nil)
		})
	}
	w.during(p, c, note)
	w.send(p, []byte(strconv.Itoa(number)), func(o service.Outcome, _ error) {
		note()
		finish()
		b.reached = o.Reached
	})
	return b
}

// No peer gets a broadcast twice, and its sender counts none that did not get it. On a
// ring at rest it reaches all, and counts the members.
func checkBroadcasts(h *history, fail complain) {
	for _, b := range h.broadcasts {
		for _, times := range b.deliveries {
			if times > 1 {
				fail("%s was delivered %d times to one peer", b.call, times)
			}
		}
		if b.reached > len(b.deliveries) && !b.unobserved || b.everyone > 0 && (b.reached != b.members || len(b.deliveries) != b.everyone) {
			fail("%s reports %d peers, and was delivered to %d", b.call, b.reached, len(b.deliveries))
		}
	}
}
