package chaos

import (
	"fmt"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func TestPromisesHoldUnderRandomFaults(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			report, err := Run(Config{Seed: seed})
			require.NoError(t, err)
			require.Empty(t, report.Violations, "replay with `powerring sim faults --seed %d --verbose`", seed)
			require.NotZero(t, report.Acknowledged)
			require.NotZero(t, report.Sums)
			require.Less(t, report.Partial, report.Answers)
		})
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	traces := map[string]bool{}
	for seed := range uint64(4) {
		first, err := Run(Config{Seed: seed, Peers: 7})
		require.NoError(t, err)
		second, err := Run(Config{Seed: seed, Peers: 7})
		require.NoError(t, err)
		require.Equal(t, first, second)
		traces[first.Trace] = true
	}
	require.Len(t, traces, 4)
}

// plants break the product, or the world under it, in the way that each checker
// is there to notice.
var plants = map[string]func(*run){
	"deadlines": func(r *run) { // a wait takes twice the time that it was given
		r.workload.wait = func(p *simnet.Peer, done func(error)) { p.Host.After(2*callTimeout, func() { done(nil) }) }
	},
	"acknowledgements": func(r *run) { // managers acknowledge without storing
		for _, p := range r.net.Peers[1:] {
			wire.Handle(p.Host, wire.Put, func(_ peer.ID, _ *pb.Put, respond wire.Responder) { respond.Send(nil) })
		}
	},
	"evictions": func(r *run) { // a narrow link drops all that it is given
		r.nemesis.watchEvictions(&repair{undo: func() {}})
		r.net.World.Blocked = func(from, _ peer.ID) bool { return from == r.net.Peers[2].ID && r.net.World.Elapsed() < stormTime/3 }
	},
	"answers": func(r *run) { // an entry goes missing on its way up the trees
		tamper(r, func(ranking *trust.Ranking) { ranking.Top = ranking.Top[min(len(ranking.Top), 1):] })
	},
	"epochs": func(r *run) { // the numbers count down
		tamper(r, func(ranking *trust.Ranking) { ranking.Epoch = 1000 - ranking.Epoch })
	},
	"live peers": func(r *run) { // a peer that has died stays on the list
		var first []trust.Entry
		r.net.World.After(stormTime/2, r.net.Peers[1].Host.Crash)
		tamper(r, func(ranking *trust.Ranking) {
			if len(ranking.Top) == len(r.net.Peers) && ranking.Top[0].Addrs != nil {
				first = ranking.Top
			} else if len(ranking.Top) > 3 && ranking.Top[0].Addrs != nil {
				gone := slices.IndexFunc(first, func(e trust.Entry) bool { return e.Subject == r.net.Peers[1].ID.String() })
				ranking.Top = first[gone : gone+1]
				ranking.Digest = ""
			}
		})
	},
	"clients": func(r *run) { // what a client has said that it keeps is not kept
		r.net.World.After(stormTime, func() {
			lost := r.workload.newWrite("account-0")
			lost.call, lost.kept = &call{name: "a write"}, true
			r.history.writes = append(r.history.writes, lost)
		})
	},
	"sums": func(r *run) { // the first peer is left out of a sum that is marked complete
		honest := r.workload.aggregate
		r.workload.aggregate = func(p *simnet.Peer, name string, done func(attribute.Answer)) {
			honest(p, name, func(a attribute.Answer) {
				if int(*a.Value)%2 == 1 {
					*a.Value, a.Peers = *a.Value-1, a.Peers-1
				}
				done(a)
			})
		}
	},
	"broadcasts": func(r *run) { // each is sent twice
		honest := r.workload.send
		r.workload.send = func(p *simnet.Peer, data []byte, done func(service.Outcome, error)) {
			honest(p, data, func(service.Outcome, error) { honest(p, data, done) })
		}
	},
	"searches": func(r *run) { // a match is lost
		honest := r.workload.find
		r.workload.find = func(p *simnet.Peer, query trie.Query, done func(trie.Result)) {
			honest(p, query, func(result trie.Result) {
				result.Matches = result.Matches[min(len(result.Matches), 1):]
				done(result)
			})
		}
	},
	"waits": func(r *run) { // a wait does not
		r.workload.wait = func(p *simnet.Peer, done func(error)) { p.Host.After(0, func() { done(nil) }) }
	},
	"handovers": func(r *run) { // a peer leaves with its records
		r.workload.leave = func(_ *simnet.Peer, done func(error)) { done(nil) }
		r.net.World.After(stormTime/2, func() { r.nemesis.leave(r.net.Peers[0]) })
	},
	"convergence": func(r *run) { // one peer is never heard again
		r.net.World.Blocked = func(from, _ peer.ID) bool { return from == r.net.Peers[2].ID }
	},
	"durability": func(r *run) { // every disk forgets its records in a power cut
		r.net.World.After(stormTime/2, func() {
			for _, p := range r.net.Peers {
				p.Host.Crash()
				p.Disk = withoutRecords(p.Disk)
				p.Restart()
			}
		})
	},
	"replicas": func(r *run) { // a manager's records are in its memory only
		r.net.World.After(stormTime, func() { r.net.Peers[1].Disk = withoutRecords(r.net.Peers[1].Disk) })
	},
}

func tamper(r *run, change func(*trust.Ranking)) {
	honest := r.workload.top
	r.workload.top = func(p *simnet.Peer, query epoch.Query, done func(trust.Ranking)) {
		honest(p, query, func(ranking trust.Ranking) {
			change(&ranking)
			done(ranking)
		})
	}
}

func withoutRecords(disk *store.Memory) *store.Memory {
	bare := &store.Memory{}
	for _, key := range []string{store.KeyInvite, store.KeyCharter, store.KeyRing, store.KeyFull} {
		value, _ := disk.Get(store.Meta, key) // memory does not fail
		_ = bare.Commit([]store.Op{store.SetMeta(key, value)})
	}
	return bare
}

func TestEachCheckerCatchesAPlantedFault(t *testing.T) {
	play := func(t *testing.T, plant func(*run)) []Violation {
		t.Helper()
		report, err := Run(Config{Seed: 1, Peers: 6, plant: func(r *run) {
			r.history.calm, r.nemesis.healed = true, true // no other fault
			plant(r)
		}})
		require.NoError(t, err)
		return report.Violations
	}
	require.Empty(t, play(t, func(*run) {}))
	for _, c := range checkers {
		t.Run(c.name, func(t *testing.T) {
			violations := play(t, plants[c.name])
			first := slices.IndexFunc(violations, func(v Violation) bool { return v.Checker == c.name })
			require.NotEqual(t, -1, first, "%v", violations)
			if c.name == "deadlines" || c.name == "convergence" {
				require.Regexp(t, `\npeer \d: up; at `, violations[first].Detail, "a timeout should describe the peers")
			}
		})
	}
}
