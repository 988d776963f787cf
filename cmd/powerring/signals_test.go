//go:build unix

package main

import (
	"bytes"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAHangupHandsDataOver(t *testing.T) {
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
