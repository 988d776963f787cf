//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
)

const (
	// packetHeaders are those of IPv4, and of TCP with timestamps.
	packetHeaders = 52
	// clientRest lets a client close what it has opened for its start, and clientIdle is for how long its traffic is then counted.
	clientRest, clientIdle = 90 * time.Second, 2 * time.Minute
	startPoll              = 5 * time.Millisecond
)

// refused has a peer announce a port on which nothing listens.
var refused = append(slices.Clone(anyPort), "--announce", "/ip4/127.0.0.1/tcp/1")

func (b *bench) client() error {
	return b.withRatings(setup{peers: 16, delay: linkDelay}, func(r *ring) error {
		invite, err := r.peers[0].client.Invite(r.ctx)
		if err != nil {
			return err
		}
		short, err := charter.ParseInvite(invite.Invite)
		if err != nil {
			return err
		}
		short.Seeds = short.Seeds[:1]
		return errors.Join(
			r.timeClientStarts("`--client`", "--client", "--join", invite.Invite),
			r.timeClientStarts("found to be undialable", append(refused, "--join", invite.Invite)...),
			r.timeClientStarts("`--client`, with an invite that names one member", "--client", "--join", short.Encode()),
			r.idleClient(append(refused, "--join", invite.Invite)...),
		)
	})
}

// withClient starts a new one, and gives it once it serves the members' top 16.
func (r *ring) withClient(flags []string, use func(m member, took time.Duration) error) error {
	want, err := r.peers[0].client.Top(r.ctx, peer.Query{K: 16})
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp(r.dir, "client")
	if err != nil {
		return err
	}
	began := time.Now()
	m, err := r.start(folder.Folder(filepath.Join(dir, "peer")), flags...)
	if err != nil {
		return err
	}
	defer m.kill()
	if err := r.awaitWithin(time.Minute, startPoll, func() error {
		if access, err := m.dir.Access(); err != nil || access.URL == "" {
			return errors.New("a client has not started")
		}
		got, err := m.client.Top(r.ctx, peer.Query{K: 16})
		if err == nil && (got.Digest != want.Digest || len(got.Top) != len(want.Top)) {
			return errors.New("a client does not serve the members' ranking")
		}
		return err
	}); err != nil {
		return err
	}
	return use(m, time.Since(began))
}

func (r *ring) timeClientStarts(how string, flags ...string) error {
	var times []time.Duration
	var most uint64
	for range r.samples {
		if err := r.withClient(flags, func(m member, took time.Duration) error {
			r.pause(time.Second) // for what the start has set going
			bytes, _, err := r.onTheWire(m)
			times = append(times, took)
			most = max(most, bytes)
			return err
		}); err != nil {
			return err
		}
	}
	row{
		"A new client's start until it has the top 16, 50 ms each way: " + how, "",
		fmt.Sprintf("%s, at most %.0f kB", medianAndWorst(times), float64(most)/1000), "1 s, 100 kB", median(times) <= time.Second && most <= 100_000,
	}.print()
	return nil
}

func (r *ring) idleClient(flags ...string) error {
	return r.withClient(flags, func(m member, _ time.Duration) error {
		r.pause(clientRest)
		before, open, err := r.onTheWire(m)
		r.pause(clientIdle)
		after, connections, errAfter := r.onTheWire(m)
		if err = errors.Join(err, errAfter); err == nil && connections < open {
			err = errors.New("an idle client has closed a connection, whose bytes are then not counted")
		}
		if err != nil {
			return err
		}
		rate := float64(after-before) / clientIdle.Seconds()
		row{fmt.Sprintf("An idle client of %d members", len(r.peers)), "", fmt.Sprintf("%.0f B/s, %d connections", rate, connections), "200 B/s", rate <= 200}.print()
		return nil
	})
}

// onTheWire has the kernel count what a peer's open connections to the relays have carried: both ways, encrypted, with headers.
func (r *ring) onTheWire(m member) (bytes uint64, connections int, _ error) {
	process, err := unix.PidfdOpen(m.cmd.Process.Pid, 0)
	if err != nil {
		return 0, 0, err
	}
	defer func() { _ = unix.Close(process) }() // nothing was written to it
	files, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", m.cmd.Process.Pid))
	for _, file := range files {
		number, _ := strconv.Atoi(file.Name()) // as all names there are
		socket, gone := unix.PidfdGetfd(process, number, 0)
		if gone != nil {
			continue
		}
		remote, _ := unix.Getpeername(socket) // nil for any other file
		to, isTCP := remote.(*unix.SockaddrInet4)
		info, unread := unix.GetsockoptTCPInfo(socket, unix.IPPROTO_TCP, unix.TCP_INFO)
		if isTCP && unread == nil && slices.ContainsFunc(r.relays, func(relay *relay) bool { return relay.port() == to.Port }) {
			bytes += info.Bytes_sent + info.Bytes_received + packetHeaders*uint64(info.Segs_in+info.Segs_out)
			connections++
		}
		err = errors.Join(err, unix.Close(socket))
	}
	if err == nil && connections == 0 {
		err = errors.New("a client's sockets cannot be read, which needs the right to trace it")
	}
	return bytes, connections, err
}
