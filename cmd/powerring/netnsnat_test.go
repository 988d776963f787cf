//go:build linux

package main

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
)

// router masquerades a network of its own, and forwards no port to it.
type router struct {
	*lan
	lanHost
	inside int
}

func (l *lan) addRouter() *router {
	r := &router{lan: l, lanHost: l.addHost()}
	r.sh("ip -n %s link add lan0 type bridge && ip -n %[1]s address add 10.78.0.1/24 dev lan0 && ip -n %[1]s link set lan0 up", r.namespace)
	r.sh("ip netns exec %s sh -c 'echo 1 > /proc/sys/net/ipv4/ip_forward'", r.namespace)
	r.sh(`ip netns exec %s nft 'table ip nat {
		chain in_ { type nat hook prerouting priority -100; }
		chain own { type filter hook input priority 0; iifname eth0 drop; }
		chain out { type nat hook postrouting priority 100; oifname eth0 masquerade; }; }'`, r.namespace)
	return r
}

func (r *router) addInside() lanHost {
	r.inside++
	h := lanHost{fmt.Sprint(r.namespace, "-", r.inside), fmt.Sprint("10.78.0.", 1+r.inside)}
	r.addNamespace(h.namespace)
	r.sh("ip -n %s link add port%d type veth peer name eth0 netns %s && ip -n %[1]s link set port%[2]d master lan0 up", r.namespace, r.inside, h.namespace)
	r.sh("ip -n %s address add %s/24 dev eth0 && ip -n %[1]s link set eth0 up && ip -n %[1]s link set lo up && ip -n %[1]s route add default via 10.78.0.1", h.namespace, h.ip)
	return h
}

// forward opens the router's port 14710 to a host's port 4710.
func (r *router) forward(protocol string, to lanHost) {
	r.sh("ip netns exec %s nft add rule ip nat in_ iifname eth0 %s dport 14710 dnat to %s:4710", r.namespace, protocol, to.ip)
}

// changeAddress also loses all connections, as the kernel forgets what it has masqueraded with the old one.
func (r *router) changeAddress(ip string) {
	r.sh("ip -n %s address flush dev eth0 && ip -n %[1]s address add %s/24 dev eth0", r.namespace, ip)
	r.ip = ip
}

func TestNamespacesWithAForwardedPort(t *testing.T) {
	l := newLAN(t)
	r := l.addRouter()
	inside := r.addInside()
	r.forward("tcp", inside)
	listen := []string{"--listen", "/ip4/0.0.0.0/tcp/4710"}
	ring, rows := []*process{l.processOn(inside).start(append(listen, "--announce", "/ip4/"+r.ip+"/tcp/14710")...)}, marketRows(9)
	ring[0].status()
	invite := ring[0].do("invite")
	require.Empty(t, invite.stderr)
	for range 2 {
		ring = append(ring, l.processOn(l.addHost()).start(append(listen, "--join", invite.ok(t))...))
	}
	awaitRing(t, ring)
	ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
	expectScores(t, ring[2], rows)
}

func eachTransport(t *testing.T, test func(t *testing.T, l *lan, protocol string, port func(number int) string)) {
	for protocol, form := range map[string]string{"tcp": "/tcp/%d", "udp": "/udp/%d/quic-v1"} {
		t.Run(protocol, func(t *testing.T) {
			l := newLAN(t)
			t.Parallel()
			l.port = fmt.Sprintf(form, 4710)
			test(t, l, protocol, func(number int) string { return fmt.Sprintf(form, number) })
		})
	}
}

func TestNamespacesWithClientsBehindTwoRouters(t *testing.T) {
	eachTransport(t, func(t *testing.T, l *lan, _ string, port func(int) string) {
		ring, rows := l.startRing([]lanHost{l.addHost(), l.addHost(), l.addHost()}), marketRows(12)
		ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
		join := []string{"--join", ring[0].do("invite").ok(t)}
		routers := []*router{l.addRouter(), l.addRouter()}
		var clients []*process
		// One has no set-up at all. The last announces its router's address, to which its own calls have opened a way for answers only.
		for i, flags := range [][]string{
			nil, {"--listen", "/ip4/0.0.0.0" + port(4710)}, {"--client"},
			{"--listen", "/ip4/0.0.0.0" + port(4710), "--announce", "/ip4/" + routers[1].ip + port(4710)},
		} {
			clients = append(clients, l.processOn(routers[i%2].addInside()).start(append(flags, join...)...))
		}
		allRateAndAgree := func(when string) {
			everyone := slices.Concat(clients, ring)
			for _, p := range everyone {
				// A rating that a client has kept is delivered by itself.
				if rated := p.do("rate", "friend "+when, "3"); !strings.Contains(rated.stderr, "This client has kept them") {
					rated.ok(t)
				}
				rows += fmt.Sprintf("%s,friend %s,3\n", p.status().ID, when)
			}
			want := rankOf(t, rows)
			eventually(t, "all serve one ranking "+when, func() bool {
				return !slices.ContainsFunc(everyone, func(p *process) bool {
					s := p.status()
					return s.Digest != want.Digest || s.Ratings != want.Ratings
				})
			})
			for _, p := range everyone {
				expectScores(t, p, rows)
				require.Equal(t, slices.Contains(clients, p), p.status().Role == peer.RoleClient)
			}
			eventually(t, "all are listed as live "+when, func() bool { return len(clients[0].top("--live").Top) == len(everyone) })
		}
		for _, p := range clients {
			require.Equal(t, peer.RoleClient, p.status().Role)
		}
		allRateAndAgree("at first")
		ring[0].stop(syscall.SIGKILL)
		ring = ring[1:]
		allRateAndAgree("after a member's death")
		routers[0].changeAddress("10.77.0.200")
		allRateAndAgree("after a router's new address")
	})
}

func TestNamespacesLetRolesFollowAForwardedPort(t *testing.T) {
	eachTransport(t, func(t *testing.T, l *lan, protocol string, port func(int) string) {
		ring, rows := l.startRing([]lanHost{l.addHost(), l.addHost(), l.addHost()}), marketRows(13)
		ring[0].do("import", writeFile(t, rows), "--wait").ok(t)
		r := l.addRouter()
		inside := r.addInside()
		p := l.processOn(inside).start("--listen", "/ip4/0.0.0.0"+port(4710), "--announce", "/ip4/"+r.ip+port(14710), "--join", ring[0].do("invite").ok(t))
		require.Equal(t, peer.RoleClient, p.status().Role)

		r.forward(protocol, inside)
		awaitRing(t, append(slices.Clone(ring), p))
		eventually(t, "the new member has its share", func() bool { return p.status().Records > 0 })

		l.sh("ip netns exec %s nft flush chain ip nat in_", r.namespace)
		eventually(t, "it is a client again, and has handed its share over", func() bool {
			s := p.status()
			return s.Role == peer.RoleClient && s.Records == 0
		})
		awaitRing(t, ring)
		p.do("rate", "bob", "1", "--wait").ok(t)
		expectScores(t, p, rows+p.status().ID.String()+",bob,1\n")
	})
}

func TestNamespacesNameTwoMembersThatCannotReachEachOther(t *testing.T) {
	l := newLAN(t)
	t.Parallel()
	hosts := []lanHost{l.addHost(), l.addHost(), l.addHost(), l.addHost()}
	ring := l.startRing(hosts)
	l.block(hosts[1:2], hosts[2:3])
	l.block(hosts[2:3], hosts[1:2])
	eventually(t, "one of the two names both", func() bool {
		message := warnings(ring[1], "unreachable_peer") + warnings(ring[2], "unreachable_peer")
		return strings.Contains(message, ring[1].status().ID.String()) && strings.Contains(message, ring[2].status().ID.String())
	})
}
