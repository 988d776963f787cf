//go:build linux

package main

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
)

func warnings(p *process, kind string) (messages string) {
	for _, w := range p.status().Warnings {
		if w.Kind == kind {
			messages += fmt.Sprintln(w.Message)
		}
	}
	return messages
}

func TestNamespacesNameAClonedMachine(t *testing.T) {
	l := newLAN(t)
	hosts := []lanHost{l.addHost(), l.addHost(), l.addHost(), l.addHost()}
	ring := l.startRing(hosts[:3])
	original, clone := ring[1], l.processOn(hosts[3])
	id := original.status().ID
	original.stop(syscall.SIGKILL)
	l.sh("cp -a %s %s", original.dir, clone.dir)
	original.start("--listen", "/ip4/"+hosts[1].ip+"/tcp/0")
	clone.start("--listen", "/ip4/"+hosts[3].ip+"/tcp/0")
	names := func(p *process) bool { return strings.Contains(warnings(p, "duplicate_key"), id.String()) }
	eventually(t, "both clones and another peer warn", func() bool { return names(original) && names(clone) && (names(ring[0]) || names(ring[2])) })
	t.Log(warnings(clone, "duplicate_key"))
	clone.stop(syscall.SIGTERM)
	eventually(t, "the warning has ended", func() bool { return !slices.ContainsFunc(ring, names) })
	awaitRing(t, ring)
}

func TestNamespacesNameAPeerThatKeepsStopping(t *testing.T) {
	l := newLAN(t)
	ring := l.startRing([]lanHost{l.addHost(), l.addHost(), l.addHost(), l.addHost()})
	slow := ring[3].status()
	predecessor := ring[slices.IndexFunc(ring, func(p *process) bool { return p.status().ID == slow.Ring.Predecessor })]
	names := func(p *process, id peer.ID) bool { return strings.Contains(warnings(p, "slow_peer"), id.String()) }
	cured := make(chan struct{})
	go func() {
		for {
			_ = ring[3].cmd.Process.Signal(syscall.SIGSTOP) // fails only once the test has ended
			<-time.After(1500 * time.Millisecond)
			_ = ring[3].cmd.Process.Signal(syscall.SIGCONT)
			select {
			case <-time.After(500 * time.Millisecond):
			case <-cured:
				return
			case <-t.Context().Done():
				return
			}
		}
	}()
	began := time.Now()
	eventually(t, "it is named", func() bool { return names(predecessor, slow.ID) && names(ring[3], slow.ID) })
	t.Logf("after %s:\n%s%s", time.Since(began).Round(time.Second), warnings(predecessor, "slow_peer"), warnings(ring[3], "slow_peer"))
	for _, p := range ring[:3] {
		id := p.status().ID
		require.False(t, slices.ContainsFunc(ring, func(p *process) bool { return names(p, id) }))
	}
	close(cured)
	eventually(t, "the warning has ended", func() bool {
		return !slices.ContainsFunc(ring, func(p *process) bool { return names(p, slow.ID) })
	})
}
