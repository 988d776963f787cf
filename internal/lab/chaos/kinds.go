package chaos

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/simnet"
)

// kind is a kind of fault.
type kind struct {
	name   string
	inject injector
}

// injector is given the peers that it may take, in the ring's order. It returns what undoes the fault, or nil if that does not apply now.
type injector func(n *nemesis, free []*simnet.Peer, r *repair) (undo func())

// calmKinds is how many of the kinds touch one peer at most.
const calmKinds = 22

var kinds = []kind{
	{"power cut", onPeers(1, crash, restart)},
	{"kill", onPeers(1, kill, restart)},
	{"pause", onPeers(1, pause, resume)},
	{"leave", departure(1)},
	{"full disk", onPeers(1, fill, free)},
	{"new address", (*nemesis).move},
	{"destruction", (*nemesis).lose},
	{"join", (*nemesis).join},
	{"loss", (*nemesis).loss},
	{"duplication", (*nemesis).duplication},
	{"narrow link", (*nemesis).narrow},
	{"narrow link", (*nemesis).narrow},
	{"slow peer", (*nemesis).slow},
	{"stutter", (*nemesis).stutter},
	{"power cut of a scorer", atScorers(onPeers(1, crash, restart))},
	{"pause of a scorer", atScorers(onPeers(1, pause, resume))},
	{"lost reachability", (*nemesis).firewall},
	{"lost reachability", (*nemesis).firewall},
	{"reachability of a client", atClients((*nemesis).firewall)},
	{"power cut of a client", atClients(onPeers(1, crash, restart))},
	{"new address of a client's router", atClients(onPeers(1, disconnect, func(*simnet.Peer) {}))},
	{"partition of clients", atClients(partition(true))},
	{"power cut of all scorers", atScorers(onPeers(0, crash, restart))},
	{"pause of two scorers", atScorers(onPeers(2, pause, resume))},

	{"power cut of neighbours", onPeers(4, crash, restart)},
	{"pause of neighbours", onPeers(3, pause, resume)},
	{"kill of all", onPeers(0, kill, restart)},
	{"leave of all", departure(0)},
	{"partition", partition(true)},
	{"partition", partition(true)},
	{"one-way partition", partition(false)},
	{"one-way partition", partition(false)},
}

func crash(p *simnet.Peer)  { p.Host.Crash() }
func kill(p *simnet.Peer)   { p.Host.Kill() }
func pause(p *simnet.Peer)  { p.Host.Pause() }
func resume(p *simnet.Peer) { p.Host.Resume() }
func fill(p *simnet.Peer)   { p.Disk.SetFull(true) }
func free(p *simnet.Peer)   { p.Disk.SetFull(false) }

func departure(count int) injector {
	return func(n *nemesis, free []*simnet.Peer, r *repair) func() {
		return onPeers(count, n.leave, restart)(n, free, r)
	}
}

func (n *nemesis) leave(p *simnet.Peer) {
	host, began := p.Host, n.net.World.Elapsed()
	n.workload.leave(p, func(error) {
		host.Kill()
		others := n.net.Live()
		for _, w := range n.history.writes {
			if w.acknowledged && w.finished < began && len(holders([]*simnet.Peer{p}, w)) > 0 && len(holders(others, w)) < min(len(others), replicas) {
				n.history.stranded = append(n.history.stranded, w)
			}
		}
	})
}

func restart(p *simnet.Peer) {
	p.Host.Kill() // one that was leaving may not have finished
	p.Restart()
}

// onPeers applies a fault to so many neighbours, or for 0 to all.
func onPeers(count int, apply, undo func(*simnet.Peer)) injector {
	return func(n *nemesis, free []*simnet.Peer, r *repair) func() {
		if count > 0 {
			free = free[:min(len(free), count)]
		}
		return n.take(r, free, apply, undo)
	}
}

func (n *nemesis) move(free []*simnet.Peer, r *repair) func() {
	if n.moves--; n.moves < 0 {
		return nil
	}
	return n.take(r, free[:1], kill, (*simnet.Peer).Move)
}

// lose happens once, since a second loss is survived only after replication has settled.
func (n *nemesis) lose(free []*simnet.Peer, _ *repair) func() {
	if n.destroyed || n.moves < 1 || slices.Contains(n.named, free[0]) {
		return nil
	}
	n.destroyed, n.moves = true, n.moves-1
	n.destroy(free[0])
	for _, w := range n.history.writes {
		w.doomed = w.warned && slices.Contains(w.holders, free[0]) || w.kept && n.net.Peers[w.peer] == free[0]
		w.diskLost = w.finished == 0
	}
	return func() {}
}

func (n *nemesis) join(free []*simnet.Peer, r *repair) func() {
	invite := free[0].Node.Invite()
	if len(invite.Seeds) < 2 {
		return nil // its one address might be destroyed
	}
	n.narrate("%s: peer %d through %v", r.name, len(n.net.Peers), n.numbers(free[:1]))
	n.net.Join(&invite)
	return func() {}
}

func (n *nemesis) loss([]*simnet.Peer, *repair) func() {
	world := n.net.World
	if world.Loss = pick(n.random, 0.01, 0.05, 0.2); n.history.calm {
		world.Loss = 0.01
	}
	n.narrate("loss: %v", world.Loss)
	return func() { world.Loss = 0 }
}

// duplication also slows the links, which reorders more.
func (n *nemesis) duplication([]*simnet.Peer, *repair) func() {
	const extraDelay = 40 * time.Millisecond
	world := n.net.World
	world.Duplication, world.Delay = 0.2, world.Delay+extraDelay
	n.narrate("duplication")
	return func() { world.Duplication, world.Delay = 0, world.Delay-extraDelay }
}

// partition cuts off one peer, an arc or a random half.
func partition(bothWays bool) injector {
	return func(n *nemesis, free []*simnet.Peer, r *repair) func() {
		if n.random.IntN(2) == 0 {
			n.random.Shuffle(len(free), func(i, j int) { free[i], free[j] = free[j], free[i] })
		}
		free = free[:pick(n.random, 1, (len(free)+1)/2, (len(free)+1)/2)]
		inside, outward := map[peer.ID]bool{}, n.random.IntN(2) == 0
		for _, p := range free {
			inside[p.ID] = true
		}
		n.narrate("%s: peers %v", r.name, n.numbers(free))
		n.cuts[r] = func(from, to peer.ID) bool {
			return inside[from] != inside[to] && (bothWays || inside[from] == outward)
		}
		return func() { delete(n.cuts, r) }
	}
}

// atScorers aims a fault at the peers that take themselves for scorers.
func atScorers(inject injector) injector {
	return func(n *nemesis, free []*simnet.Peer, r *repair) func() {
		scorers := slices.DeleteFunc(free, func(p *simnet.Peer) bool { return !slices.Contains(p.Node.Epochs.Scorers(), p.ID) })
		if len(scorers) == 0 {
			return nil
		}
		return inject(n, scorers, r)
	}
}
