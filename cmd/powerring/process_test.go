package main

import (
	"cmp"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

var anyPorts = []string{"--listen", "/ip4/127.0.0.1/tcp/0", "--api", "127.0.0.1:0"}

// process is a `powerring run` and its folder.
type process struct {
	t   testing.TB
	dir string
	// program, if set, is another build to use instead of today's.
	program string
	// wrapper, if set, runs its commands, as in a network namespace.
	wrapper []string
	output  io.Writer // if set, gets all that the peer prints
	cmd     *exec.Cmd
	exited  chan struct{}
}

func newProcess(t testing.TB) *process {
	t.Helper()
	return &process{t: t, dir: filepath.Join(t.TempDir(), "peer")}
}

func (p *process) words(args []string) []string {
	return slices.Concat(p.wrapper, []string{cmp.Or(p.program, binary)}, args, []string{"--dir", p.dir})
}

// start returns before the peer is ready.
func (p *process) start(args ...string) *process {
	words := p.words(append([]string{"run"}, args...))
	cmd, exited := exec.Command(words[0], words[1:]...), make(chan struct{})
	if p.output != nil {
		cmd.Stdout, cmd.Stderr = p.output, p.output
	} else if _, isTest := p.t.(*testing.T); isTest {
		cmd.Stderr = p.t.Output()
	}
	require.NoError(p.t, cmd.Start())
	go func() {
		_ = cmd.Wait() // stop reads the exit code
		close(exited)
	}()
	p.t.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		<-exited
	})
	p.cmd, p.exited = cmd, exited
	return p
}

func (p *process) signal(signal os.Signal) { require.NoError(p.t, p.cmd.Process.Signal(signal)) }

// stop sends a signal and returns the exit code.
func (p *process) stop(signal os.Signal) int {
	p.signal(signal)
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.t.Fatalf("the peer has not ended on the signal %q", signal)
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) do(args ...string) result {
	p.t.Helper()
	return command(p.t, "", p.words(args))
}

func (p *process) status() peer.Status {
	p.t.Helper()
	var r result
	eventually(p.t, "the peer answers", func() bool {
		r = p.do("status", "--json")
		return r.code == 0
	})
	return decode[peer.Status](p.t, r)
}

func (p *process) top(args ...string) trust.Ranking {
	p.t.Helper()
	return decode[trust.Ranking](p.t, p.do(append([]string{"top", "--json"}, args...)...))
}

// startRing founds a network, and has the other peers join it at once.
func startRing(t testing.TB, peers int, founding ...string) []*process {
	t.Helper()
	ring := []*process{newProcess(t).start(append(founding, anyPorts...)...)}
	ring[0].status()
	invite := ring[0].do("invite").ok(t)
	for range peers - 1 {
		ring = append(ring, newProcess(t).start(append(anyPorts, "--join", invite)...))
	}
	awaitRing(t, ring)
	return ring
}

// awaitRing waits until the peers' neighbours are those of one ring of just them.
func awaitRing(t testing.TB, ring []*process) {
	t.Helper()
	eventually(t, "the ring is whole", func() bool {
		statuses := map[peer.ID]peer.Status{}
		for _, p := range ring {
			s := p.status()
			statuses[s.ID] = s
		}
		wraps := 0
		for _, s := range statuses {
			next := statuses[append(s.Ring.Successors, s.ID)[0]]
			if s.Peers != len(ring) || next.Ring.Predecessor != s.ID {
				return false
			}
			if next.Ring.Position <= s.Ring.Position {
				wraps++
			}
		}
		return wraps == 1
	})
}
