package main

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// breakListener shuts down the peer's listening socket on a port, so that its Accept fails for good.
func (p *process) breakListener(port string) {
	child, err := unix.PidfdOpen(p.cmd.Process.Pid, 0)
	if err != nil {
		p.t.Skip("this system has no descriptors for processes:", err)
	}
	defer func() { require.NoError(p.t, unix.Close(child)) }()
	for theirs := range 256 {
		fd, err := unix.PidfdGetfd(child, theirs, 0)
		if errors.Is(err, unix.EBADF) {
			continue
		}
		if err != nil {
			p.t.Skip("this system does not share a child's sockets:", err)
		}
		name, _ := unix.Getsockname(fd)
		listening, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ACCEPTCONN)
		if inet, ok := name.(*unix.SockaddrInet4); ok && listening == 1 && strconv.Itoa(inet.Port) == port {
			require.NoError(p.t, errors.Join(unix.Shutdown(fd, unix.SHUT_RDWR), unix.Close(fd)))
			return
		}
		require.NoError(p.t, unix.Close(fd))
	}
	p.t.Fatal("nothing listens on port", port)
}

func TestRunEndsWhenAListenerFails(t *testing.T) {
	for message, addressOf := range map[string]func(*process) string{
		"the listener on /ip4/127.0.0.1/tcp/": func(p *process) string { return p.status().Addrs[0] },
		"the API's listener has failed": func(p *process) string {
			url, err := os.ReadFile(filepath.Join(p.dir, "api"))
			require.NoError(t, err)
			return strings.TrimSpace(string(url))
		},
	} {
		var output bytes.Buffer
		p := newProcess(t)
		p.output = &output
		p.start(append(anyPorts, "--listen", "/ip4/127.0.0.1/udp/0/quic-v1")...).status()
		address := addressOf(p)
		p.breakListener(address[strings.LastIndexAny(address, "/:")+1:])
		select {
		case <-p.exited:
		case <-time.After(patience):
			t.Fatal("the peer is still running")
		}
		require.Equal(t, exitFailed, p.cmd.ProcessState.ExitCode())
		require.Contains(t, output.String(), message)
	}
}
