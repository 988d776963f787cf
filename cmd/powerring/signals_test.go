//go:build unix

package main

import (
	"bytes"
	"os"
	"os/signal"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAHangupHandsDataOver(t *testing.T) {
	// Under nohup the peer would inherit that hangups are ignored, unless this process handles them.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	defer signal.Reset(syscall.SIGHUP)
	var output bytes.Buffer
	p := newProcess(t)
	p.output = &output
	p.start(anyPorts...).status()
	require.Zero(t, p.stop(syscall.SIGHUP))
	require.Contains(t, output.String(), "Handing data over")
}

func TestAPeerUnderNohupOutlivesAHangup(t *testing.T) {
	p := newProcess(t)
	p.wrapper = []string{"nohup"}
	p.start(anyPorts...).status()
	p.signal(syscall.SIGHUP)
	p.do("rate", "bob", "1").ok(t)
	require.Zero(t, p.stop(syscall.SIGTERM))
}
