package chaos

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/trust"
)

// Clients, and the faults that change who can be dialled.

// roleChangeTime is how long such a fault may last. A role takes about half of that to follow.
const roleChangeTime = 80 * time.Second

// addClients starts some behind NAT, and some that ask to be clients.
func (r *run) addClients() error {
	for range pick(r.random, 1, 2, 4) {
		invite := pick(r.random, r.net.Live()...).Node.Invite()
		r.net.JoinWith(&invite, pick(r.random, simnet.Setup{Firewalled: true}, simnet.Setup{Firewalled: true}, simnet.Setup{Client: true}))
	}
	return r.net.Settle(convergenceTime)
}

// everyone lists the members in the ring's order, and then the clients.
func (r *run) everyone() []*simnet.Peer { return slices.Concat(r.net.ByPosition(), r.net.Clients()) }

// atClients aims a fault at the clients instead.
func atClients(inject injector) injector {
	return func(n *nemesis, _ []*simnet.Peer, r *repair) func() {
		free := slices.DeleteFunc(n.net.Clients(), func(p *simnet.Peer) bool { return n.taken[p] })
		if len(free) == 0 {
			return nil
		}
		n.random.Shuffle(len(free), func(i, j int) { free[i], free[j] = free[j], free[i] })
		return inject(n, free, r)
	}
}

// firewall puts a peer behind NAT, or forwards a port to one that is. Half of them also lose their connections.
func (n *nemesis) firewall(free []*simnet.Peer, r *repair) func() {
	r.longest = roleChangeTime
	if n.random.IntN(2) == 0 && !n.history.calm {
		free[0].Host.Disconnect()
	}
	toggle := func(p *simnet.Peer) { p.SetFirewalled(!p.Firewalled) }
	return n.take(r, free[:1], toggle, toggle)
}

func disconnect(p *simnet.Peer) { p.Host.Disconnect() }

// noteClients keeps the last time that each client was up at its address.
func (w *workload) noteClients() {
	for _, p := range w.net.Peers {
		if !p.Host.Down() && (p.Node == nil || p.Node.Role.IsClient()) {
			w.history.clientsUp[p.ID.String()+p.Host.Addrs()[0]] = w.net.World.Elapsed()
		}
	}
}

// watchClients also counts the changes of role.
func (w *workload) watchClients(wasClient map[*simnet.Peer]bool) {
	w.noteClients()
	for _, p := range w.everyone() {
		if was, known := wasClient[p]; known && was != p.Node.Role.IsClient() {
			w.history.roleChanges++
		}
		wasClient[p] = p.Node.Role.IsClient()
	}
	w.net.World.After(5*glance, func() { w.watchClients(wasClient) })
}

// staleClients lists those in a live ranking that were not up, at that address, within the life of a sign before the call.
// A gateway that was frozen may pass a sign on later still, so this is judged in calm runs only.
func (w *workload) staleClients(a *answer) (names []string) {
	w.noteClients()
	for _, e := range slices.DeleteFunc(slices.Clone(a.ranking.Top), func(e trust.Entry) bool { return !e.Client }) {
		last, known := w.history.clientsUp[e.Subject+append(e.Addrs, "")[0]]
		if !known || w.history.calm && a.began-last > lifesign.Lifetime+time.Second {
			names = append(names, e.Subject)
		}
	}
	return names
}

// A rating that a client has kept comes to count, and a client is listed as live only while its sign of life is.
func checkClients(h *history, fail complain) {
	for _, e := range h.ends {
		for _, w := range h.writes {
			if len(e.rankings) > 0 && w.kept && !w.doomed && !subjectsOf(e.rankings[0])[w.marker] {
				fail("%s was kept for delivery, and does not count %s", w.call, e.when)
			}
		}
	}
	for _, a := range h.answers {
		for _, name := range a.staleClients {
			fail("%s lists the client %s, which was not up there", a.call, name)
		}
	}
}
