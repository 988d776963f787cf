//go:build linux

package main

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestARelayCarriesBytesAndNoticesAWayRoundIt(t *testing.T) {
	r, err := newRelay(time.Millisecond)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.listener.Close()) })
	hidden := net.JoinHostPort(hiddenIP, fmt.Sprint(r.port()))
	listener, err := net.Listen("tcp4", hidden)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, listener.Close()) })

	text := strings.Repeat("0123456789", 10_000)
	caller, err := net.Dial("tcp4", r.listener.Addr().String())
	require.NoError(t, err)
	go func() {
		_, _ = io.WriteString(caller, text) // a failure shows in what arrives
		_ = caller.Close()
	}()
	called, err := listener.Accept()
	require.NoError(t, err)
	arrived, err := io.ReadAll(called)
	require.NoError(t, err)
	require.NoError(t, called.Close())
	require.Equal(t, text, string(arrived))
	require.EqualValues(t, len(text), r.carried.Load())
	require.NoError(t, r.checkNotBypassed())

	direct, err := net.Dial("tcp4", hidden)
	require.NoError(t, err)
	require.ErrorContains(t, r.checkNotBypassed(), "got round")
	require.NoError(t, direct.Close())
}
