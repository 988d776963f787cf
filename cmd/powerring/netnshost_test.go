//go:build linux

package main

import (
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/powerring/powerring/internal/storage/charter"
)

func (l *lan) processOn(h lanHost) *process {
	p := newProcess(l.t)
	p.wrapper = []string{"ip", "netns", "exec", h.namespace}
	return p
}

// addBridgedHost adds a machine with container bridges, whose addresses sort before its real one.
// Nothing sets those apart, and what others send to them vanishes, as on the way to a router.
func (l *lan) addBridgedHost(bridges int) lanHost {
	h := l.addHost()
	for i := range bridges {
		l.sh("ip -n %s link add br%d type bridge && ip -n %[1]s address add 10.%[3]d.%[2]d.9/24 dev br%[2]d && ip -n %[1]s link set br%[2]d up", h.namespace, i, 10+l.hosts)
	}
	l.sh("ip -n %s link add void type bridge && ip -n %[1]s link set void arp off up && ip -n %[1]s route add 10.0.0.0/11 dev void src %s", h.namespace, h.ip)
	return h
}

func TestNamespacesWithManyBridgesMeetAgainAfterARestart(t *testing.T) {
	for name, listen := range map[string]string{"TCP": "/ip4/0.0.0.0/tcp/4710", "QUIC": "/ip4/0.0.0.0/udp/4710/quic-v1"} {
		t.Run(name, func(t *testing.T) {
			l := newLAN(t)
			var ring []*process
			actual := map[string]string{}
			args := []string{"--listen", listen}
			for range 3 {
				h := l.addBridgedHost(14)
				p := l.processOn(h).start(args...)
				actual[p.status().ID.String()] = strings.Replace(listen, "0.0.0.0", h.ip, 1)
				args = []string{"--listen", listen, "--join", p.do("invite").ok(t)}
				ring = append(ring, p)
			}
			awaitRing(t, ring)
			// The two that are left were not given each other's addresses by an invite.
			ring[1].stop(syscall.SIGKILL)
			ring = slices.Delete(ring, 1, 2)
			awaitRing(t, ring)
			for range 2 {
				for _, p := range ring {
					p.stop(syscall.SIGKILL)
				}
				for _, p := range ring {
					p.start("--listen", listen)
				}
				awaitRing(t, ring)
			}
			ring[0].do("rate", "bob", "1", "--wait").ok(t)
			for _, entry := range ring[0].top("--live").Top {
				require.Equal(t, actual[entry.Subject], entry.Addrs[0])
			}
			invite, err := charter.ParseInvite(ring[1].do("invite").ok(t))
			require.NoError(t, err)
			for _, seed := range invite.Seeds {
				require.Equal(t, actual[seed.ID.String()], seed.Addrs[0])
			}
		})
	}
}

func TestNamespacesPutTheDefaultRoutesAddressFirst(t *testing.T) {
	l := newLAN(t)
	h := l.addBridgedHost(14)
	l.sh("ip -n %s route add default via 10.77.0.254", h.namespace)
	require.Equal(t, "/ip4/"+h.ip+"/tcp/4710", l.processOn(h).start("--listen", "/ip4/0.0.0.0/tcp/4710").status().Addrs[0])
}

// idleSockets connects from a host, and sends nothing.
func (l *lan) idleSockets(from lanHost, to string, n int) {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with this goroutine
		namespace, err := os.Open("/run/netns/" + from.namespace)
		if err == nil {
			l.t.Cleanup(func() { _ = namespace.Close() })
			err = unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
		}
		for ; err == nil && n > 0; n-- {
			var socket net.Conn
			if socket, err = net.Dial("tcp", to); err == nil {
				l.t.Cleanup(func() { _ = socket.Close() })
			}
		}
		done <- err
	}()
	require.NoError(l.t, <-done)
}

func TestNamespacesLetPeersInPastIdleSockets(t *testing.T) {
	l := newLAN(t)
	target, noisy, quiet := l.addHost(), l.addHost(), l.addHost()
	ring := []*process{l.processOn(target).start("--listen", "/ip4/"+target.ip+"/tcp/4710")}
	ring[0].status()
	invite := ring[0].do("invite").ok(t)
	l.idleSockets(noisy, target.ip+":4710", 400)
	began := time.Now()
	for _, h := range []lanHost{quiet, noisy, noisy} {
		ring = append(ring, l.processOn(h).start("--listen", "/ip4/"+h.ip+"/tcp/0", "--api", "127.0.0.1:0", "--join", invite))
	}
	awaitRing(t, ring)
	require.Less(t, time.Since(began), 14*time.Second, "after 15 s the sockets are dropped anyway")
}
