// Package demo shows the main job on real peers in one process: it stores and
// scores ratings, kills peers, and asks the trees again.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/ranking"
	"github.com/powerring/powerring/testnet"
	"github.com/powerring/powerring/trust"
)

// Demo is a running network in a temporary folder.
type Demo struct {
	root    string
	net     *testnet.Net
	dead    map[peer.ID]bool
	servers []*api.Server
}

// Start runs peers on loopback.
func Start(ctx context.Context, peers int, params trust.Params) (*Demo, error) {
	root, err := os.MkdirTemp("", "powerring-demo-")
	if err != nil {
		return nil, err
	}
	net, err := testnet.Start(ctx, peers, testnet.Dir(root), testnet.Founder(peer.Scoring(params)))
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(root))
	}
	return &Demo{root: root, net: net, dead: map[peer.ID]bool{}}, nil
}

// Close stops the peers and deletes their data.
func (d *Demo) Close() error {
	var err error
	for _, s := range d.servers {
		err = errors.Join(err, s.Close())
	}
	return errors.Join(err, d.net.Close(), os.RemoveAll(d.root))
}

// Founder is the peer that may sign for others.
func (d *Demo) Founder() *peer.Peer { return d.net.Peers[0] }

// Top asks the trees, through the last peer that is still alive.
func (d *Demo) Top(ctx context.Context, k int) (trust.Ranking, error) {
	for _, p := range slices.Backward(d.net.Peers) {
		if !d.dead[p.ID()] {
			return p.Top(ctx, peer.Query{K: k, Fresh: true})
		}
	}
	return trust.Ranking{}, peer.ErrClosed
}

// SafeToKill is the most of a demo's peers that Kill can take without losing data.
func SafeToKill(peers int) int { return safeToKill(peers, charter.DefaultSettings().Replicas) }

// Kill crashes n peers at once and returns them, the root of a tree first.
func (d *Demo) Kill(ctx context.Context, n int) ([]peer.ID, error) {
	ring, positions, err := d.ring(ctx)
	if err != nil {
		return nil, err
	}
	settings := charter.DefaultSettings()
	root := ownerOf(positions, ranking.TreeKeys(settings.Trees)[0])
	killed, errs := []peer.ID{}, make([]error, n)
	var dying sync.WaitGroup
	for i, victim := range killOrder(len(ring), root, settings.Replicas)[:n] {
		p := ring[victim]
		killed, d.dead[p.ID()] = append(killed, p.ID()), true
		dying.Go(func() { errs[i] = p.Abort() })
	}
	dying.Wait()
	return killed, errors.Join(errs...)
}

// ring lists the peers in the order of their positions.
func (d *Demo) ring(ctx context.Context) ([]*peer.Peer, []chordadapter.Key, error) {
	at := map[*peer.Peer]chordadapter.Key{}
	var positions []chordadapter.Key
	for _, p := range d.net.Peers {
		status, err := p.Status(ctx)
		if err != nil {
			return nil, nil, err
		}
		position, err := strconv.ParseUint(status.Ring.Position, 16, 64)
		if err != nil {
			return nil, nil, err
		}
		at[p], positions = chordadapter.Key(position), append(positions, chordadapter.Key(position))
	}
	slices.Sort(positions)
	return slices.SortedFunc(slices.Values(d.net.Peers), func(a, b *peer.Peer) int { return cmp.Compare(at[a], at[b]) }), positions, nil
}

// Serve opens the living peers to commands, and returns their folders.
func (d *Demo) Serve() (dirs []string, _ error) {
	for i, p := range d.net.Peers {
		if d.dead[p.ID()] {
			continue
		}
		dir := filepath.Join(d.root, fmt.Sprint(i))
		server, err := api.Listen(folder.Folder(dir), api.Config{Address: "127.0.0.1:0"})
		if err != nil {
			return nil, err
		}
		d.servers, dirs = append(d.servers, server), append(dirs, dir)
		if err := server.Serve(p); err != nil {
			return nil, err
		}
	}
	return dirs, nil
}

// Link opens the web page of the first peer that is served.
func (d *Demo) Link() string { return d.servers[0].Link() }

// RankingError is the share of the true entries that an answer misses.
func RankingError(truth, answer []trust.Entry) float64 {
	found := map[string]bool{}
	for _, e := range answer {
		found[e.Subject] = true
	}
	missed := 0
	for _, e := range truth {
		if !found[e.Subject] {
			missed++
		}
	}
	return float64(missed) / float64(max(len(truth), 1))
}
