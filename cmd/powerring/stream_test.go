package main

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/peer"
)

// background is a command that runs beside the test, with its output in files.
type background struct {
	t   testing.TB
	cmd *exec.Cmd
	dir string
	in  io.WriteCloser
}

func (p *process) inBackground(args ...string) *background {
	ctx, cancel := context.WithTimeout(p.t.Context(), patience)
	p.t.Cleanup(cancel)
	words := p.words(args)
	b := &background{t: p.t, cmd: exec.CommandContext(ctx, words[0], words[1:]...), dir: p.t.TempDir()}
	for name, output := range map[string]*io.Writer{"stdout": &b.cmd.Stdout, "stderr": &b.cmd.Stderr} {
		file, err := os.Create(filepath.Join(b.dir, name))
		require.NoError(p.t, err)
		p.t.Cleanup(func() { require.NoError(p.t, file.Close()) })
		*output = file
	}
	var err error
	b.in, err = b.cmd.StdinPipe()
	require.NoError(p.t, err)
	require.NoError(p.t, b.cmd.Start())
	return b
}

func (b *background) read(name string) string {
	data, err := os.ReadFile(filepath.Join(b.dir, name))
	require.NoError(b.t, err)
	return string(data)
}

func (b *background) write(data []byte) {
	_, err := b.in.Write(data)
	require.NoError(b.t, err)
}

func (b *background) await(name, text string) *background {
	eventually(b.t, "the command has written enough", func() bool { return strings.HasPrefix(b.read(name), text) })
	return b
}

func (b *background) wait() result {
	_ = b.cmd.Wait() // the code tells
	return result{b.read("stdout"), b.read("stderr"), b.cmd.ProcessState.ExitCode()}
}

func (p *process) receive(source *process, name string) *background {
	return p.inBackground("stream", "recv", source.status().ID.String(), name).await("stderr", "Waiting")
}

func TestEightMebibytesReachFourReceiversWhileTwoRelaysAreKilled(t *testing.T) {
	ring, data := startRing(t, 12), make([]byte, 8<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it never fails
	require.Nil(t, ring[0].status().Pagoda, "it forms on first use")
	for _, end := range ring[:5] { // which puts them at the bottom, so that the others relay
		end.do("bandwidth", "50MB/s").ok(t)
	}
	var receivers []*background
	for _, p := range ring[1:5] {
		receivers = append(receivers, p.receive(ring[0], "feed"))
	}
	sender := ring[0].inBackground("stream", "send", "feed", "--rate", "4MB/s", "--json")
	sender.write(data[:3<<20])
	for _, r := range receivers {
		r.await("stdout", string(data[:3<<20]))
	}
	others, reserved := ring[5:], map[*process]int64{}
	eventually(t, "two others relay", func() bool {
		for _, p := range others {
			if s := p.status().Pagoda; s != nil {
				reserved[p] = s.Reserved
			}
		}
		slices.SortFunc(others, func(a, b *process) int { return int(reserved[b] - reserved[a]) })
		return reserved[others[1]] > 0
	})
	sender.write(data[3<<20 : 4<<20])
	others[0].stop(syscall.SIGKILL)
	others[1].stop(syscall.SIGKILL)
	sender.write(data[4<<20:])
	require.NoError(t, sender.in.Close())
	require.EqualValues(t, len(data), decode[api.Sent](t, sender.wait()).Bytes)
	for _, r := range receivers {
		got := r.wait()
		require.Zero(t, got.code, got.stderr)
		require.True(t, bytes.Equal(data, []byte(got.stdout)), "%d bytes came", len(got.stdout))
	}
}

func TestAStreamThatFailsSaysWhy(t *testing.T) {
	ring := startRing(t, 2)
	source, other, id := ring[0], ring[1], ring[0].status().ID.String()
	source.do("stream", "send", "feed", "--rate", "8Mb/s").fails(t, exitUsage, "not a rate in bytes a second")
	source.do("stream", "send", "powerring/feed").fails(t, exitUsage, "choose another")
	other.do("stream", "recv", "alice", "feed").fails(t, exitUsage, "not a peer ID")
	other.do("stream", "recv", id, "feed", "--timeout", "2s").fails(t, exitFailed, "nothing of that stream came")
	other.do("bandwidth", "1MB/s").ok(t)
	other.inBackground("stream", "send", "feed").wait().fails(t, exitFailed, "the limit is 500kB/s")

	sender := source.inBackground("stream", "send", "a/../b")
	sender.write([]byte("hello"))
	other.do("stream", "recv", id, "a/../b").fails(t, exitFailed, "the limit is 500kB/s, which is its bandwidth of 1MB/s")
	other.do("bandwidth", "2MB/s").ok(t)
	receiver := other.receive(source, "a/../b").await("stdout", "hello")
	require.NoError(t, sender.cmd.Process.Signal(os.Interrupt))
	sender.wait().fails(t, exitFailed, "interrupted")
	got := receiver.wait()
	require.Equal(t, exitFailed, got.code)
	require.Contains(t, got.stderr, "broke the stream off after 5 bytes")

	// What the system has buffered would take an hour to send.
	for _, stop := range []func(*background){
		func(b *background) { require.NoError(t, b.cmd.Process.Signal(os.Interrupt)) },
		func(*background) { source.do("stream", "stop", "slow").ok(t) },
	} {
		receiver = other.receive(source, "slow")
		sender = source.inBackground("stream", "send", "slow", "--rate", "1kB/s")
		go func() { _, _ = sender.in.Write(bytes.Repeat([]byte("x"), 4<<20)) }() // it is cut short
		receiver.await("stdout", "x")
		require.Equal(t, []string{"slow"}, source.status().Pagoda.Sending)
		stop(sender)
		require.Regexp(t, "interrupted|was stopped", sender.wait().stderr)
		require.Contains(t, receiver.wait().stderr, "it is incomplete")
	}
	source.do("stream", "stop", "slow").fails(t, exitFailed, "is not sending")

	// The sender notices its peer's death though its input is idle.
	sender = source.inBackground("stream", "send", "idle")
	sender.write([]byte("hello"))
	receiver = source.receive(source, "idle").await("stdout", "hello")
	source.stop(syscall.SIGKILL)
	sender.wait().fails(t, exitFailed, "check that it is still running")
	require.Equal(t, exitFailed, receiver.wait().code)
}

func TestAMirrorHasTheWholeTable(t *testing.T) {
	ring, rows := startRing(t, 2, "--replicas", "1"), marketRows(6)
	mirror := newProcess(t).start(append(anyPorts, "--mirror", "--bandwidth", "1MB/s", "--join", ring[0].do("invite").ok(t))...)
	awaitRing(t, append(ring, mirror))
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	want := ring[0].top("--all")
	eventually(t, "the table is mirrored", func() bool {
		s := mirror.status()
		return s.Mirrored && s.Epoch == want.Epoch
	})
	require.Equal(t, want, mirror.top("--all"))
	last := want.Top[len(want.Top)-1]
	require.Greater(t, last.Rank, 100, "only a mirror knows such a rank")
	require.Equal(t, last, decode[peer.Standing](t, mirror.do("score", last.Subject, "--json")).Entry)
}
