package main

import (
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
)

// The release let such peers into its ring, where two of them stopped every epoch.
func TestUpgradedMembersThatNobodyCanDialBecomeClients(t *testing.T) {
	ring := startReleasedRing(t)
	rows := ring[0].do("export").ok(t) + "\n"
	var hidden []*process
	for range 2 {
		p := newProcess(t)
		p.program = *releasedProgram
		p.start(slices.Concat(undialable, []string{"--join", ring[0].do("invite").ok(t)})...).awaitStart()
		hidden = append(hidden, p)
	}
	for i := range ring {
		upgrade(t, ring, i)
	}
	for _, p := range hidden {
		p.stop(syscall.SIGTERM)
		p.program = ""
		p.start(undialable...)
	}
	for _, p := range hidden {
		eventually(t, "it is a client, and has handed its records over", func() bool {
			s := p.status()
			return s.Role == peer.RoleClient && s.Ready && s.Records == 0
		})
	}
	awaitRing(t, processesOf(ring))
	for _, p := range hidden {
		p.do("rate", "bob", "1", "--wait").ok(t)
		rows += fmt.Sprintf("%s,bob,1,,\n", p.status().ID)
	}
	got := hidden[1].top("--all", "--fresh")
	got.Epoch = 0
	require.Equal(t, rankWith(t, binary, rows), got)
}
