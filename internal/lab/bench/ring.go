//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

const (
	pollPeriod = 20 * time.Millisecond
	// restTime lets a new ring's fingers and address tables settle.
	restTime = 10 * time.Second
)

var anyPort = []string{"--listen", "/ip4/127.0.0.1/tcp/0"}

// setup describes a ring.
type setup struct {
	peers int
	// delay, unless 0, is added to each direction between any two peers.
	delay time.Duration
	// founding are the founder's flags.
	founding []string
}

// ring is peers on loopback, each a process of its own. The first is the founder.
type ring struct {
	*bench
	dir    string
	delay  time.Duration
	peers  []member
	relays []*relay
	// best are the subjects that timed ratings are of, and rated counts those ratings.
	best  []trust.Entry
	rated int
	// slowSince is zero unless a member is slow.
	slowSince time.Time
}

type member struct {
	dir    folder.Folder
	cmd    *exec.Cmd
	client *api.Client
}

func (b *bench) withRing(peers int, use func(*ring) error) error {
	return b.withSetup(setup{peers: peers}, use)
}

func (b *bench) withSetup(s setup, use func(*ring) error) (err error) {
	r := &ring{bench: b, delay: s.delay}
	if r.dir, err = os.MkdirTemp(b.work, "ring"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.remove()) }()
	if err := r.add(s.founding...); err != nil {
		return err
	}
	invite, err := r.peers[0].client.Invite(b.ctx)
	for err == nil && len(r.peers) < min(s.peers, b.mostPeers) {
		err = r.add("--join", invite.Invite)
	}
	if err == nil {
		err = errors.Join(r.await(r.whole), r.checkRelays())
	}
	if err != nil {
		return err
	}
	r.pause(restTime)
	return use(r)
}

func (r *ring) add(flags ...string) error {
	address := anyPort
	if r.delay > 0 {
		relay, err := newRelay(r.delay)
		if err != nil {
			return err
		}
		r.relays = append(r.relays, relay)
		address = relay.flags()
	}
	dir := folder.Folder(filepath.Join(r.dir, fmt.Sprint(len(r.peers))))
	m, err := r.start(dir, slices.Concat(address, flags)...)
	if err != nil {
		return err
	}
	r.peers = append(r.peers, m)
	return r.await(func() error {
		if access, err := dir.Access(); err != nil || access.URL == "" {
			return errors.New("a peer has not started")
		}
		return nil
	})
}

// start returns before the peer is ready.
func (r *ring) start(dir folder.Folder, flags ...string) (member, error) {
	words := []string{r.binary, "run", "--dir", string(dir), "--api", "127.0.0.1:0"}
	m := member{dir, r.command(append(words, flags...)...), api.NewClient(dir)}
	return m, m.cmd.Start()
}

func (m member) kill() {
	_, _ = m.cmd.Process.Kill(), m.cmd.Wait() // it may have ended, and is meant to fail
}

func (r *ring) remove() (err error) {
	for _, m := range r.peers {
		m.kill()
	}
	for _, relay := range r.relays {
		err = errors.Join(err, relay.listener.Close())
	}
	return errors.Join(err, os.RemoveAll(r.dir))
}

func (r *ring) checkRelays() (err error) {
	for _, relay := range r.relays {
		err = errors.Join(err, relay.checkNotBypassed())
	}
	return err
}

// carried counts the bytes that have passed the relays.
func (r *ring) carried() (bytes int64) {
	for _, relay := range r.relays {
		bytes += relay.carried.Load()
	}
	return bytes
}

func (b *bench) pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-b.ctx.Done():
	}
}

func (b *bench) await(condition func() error) error {
	return b.awaitWithin(time.Minute, pollPeriod, condition)
}

func (b *bench) awaitWithin(limit, period time.Duration, condition func() error) error {
	for deadline := time.Now().Add(limit); ; b.pause(period) {
		if err := condition(); err == nil || b.ctx.Err() != nil || time.Now().After(deadline) {
			return err
		}
	}
}

func (r *ring) whole() error {
	for _, m := range r.peers {
		status, err := m.client.Status(r.ctx)
		if err != nil {
			return err
		}
		if status.Peers != len(r.peers) {
			return fmt.Errorf("a peer counts %d of %d", status.Peers, len(r.peers))
		}
	}
	return nil
}

// do runs a verb on a peer.
func (r *ring) do(m member, words ...string) (usage, error) {
	_, u, err := runFor[struct{}](r.bench, append([]string{r.binary, "--dir", string(m.dir), "--json"}, words...)...)
	return u, err
}

// load imports a file, and holds every peer to the digest that one machine gives.
func (r *ring) load(path string) (usage, error) {
	want, _, err := runFor[trust.Ranking](r.bench, r.binary, "rank", path, "--json")
	if err != nil {
		return usage{}, err
	}
	u, err := r.do(r.peers[0], "import", path, "--wait")
	for i := 0; err == nil && i < len(r.peers); i++ {
		var got trust.Ranking
		if got, err = r.peers[i].client.Top(r.ctx, peer.Query{K: 1}); err == nil && (got.Digest != want.Digest || !got.Complete) {
			err = fmt.Errorf("a peer serves %+v, and the file gives the digest %s", got, want.Digest)
		}
	}
	return u, err
}

// mostMemory is the greatest value of a status field among the peers.
func (r *ring) mostMemory(field string) (most float64, _ error) {
	for _, m := range r.peers {
		size, err := memoryMB(m.cmd.Process.Pid, field)
		if err != nil {
			return 0, err
		}
		most = max(most, size)
	}
	return most, nil
}
