package sim

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/wire"
)

func bootAll(w *World, peers int) []*Host {
	var hosts []*Host
	for i := range peers {
		hosts = append(hosts, w.Boot(peer.ID(fmt.Sprint(i)), "there"))
	}
	return hosts
}

func request(from, to *Host, method uint8, timeout time.Duration) {
	from.Call(to.Self(), to.Addrs(), method, nil, timeout, wire.Ignore)
}

func TestAReportSaysWhatEachPeerWaitsFor(t *testing.T) {
	w := NewWorld(1)
	w.Delay = 0
	h := bootAll(w, 5)
	h[2] = w.Boot(h[2].Self(), "there") // and keeps its number
	h[1].Handle(wire.Put, func(_ peer.ID, _ []byte, reply func([]byte)) { wire.Responder(reply).Refuse(errors.New("no room")) })
	h[1].Handle(wire.Open, func(_ peer.ID, _ []byte, reply func([]byte)) { wire.Responder(reply).Send(nil) })
	h[2].Status = func() Status { return Status{State: "sealing", Doing: "since noon", Problems: []string{"lacks keys"}} }
	h[3].Pause()
	h[4].Kill()
	request(h[0], h[4], wire.Ping, time.Second) // too long ago to be of interest
	w.Run(11 * time.Second)
	request(h[0], h[3], wire.Ping, time.Second)
	request(h[0], h[3], wire.Fetch, time.Minute)
	request(h[0], h[1], wire.Put, time.Minute)
	request(h[0], h[1], wire.Open, time.Minute)
	w.Run(2 * time.Second)
	request(h[0], h[1], wire.Put, time.Minute)
	request(h[0], h[3], 200, time.Minute)
	w.Run(time.Second)
	require.EqualError(t, w.Explain(errors.New("stuck")), `stuck
at 14s, 4 of 5 peers are running; links take 0s and lose 0%
down: peer 4
peer 3: paused
peer 2: up; sealing; since noon
  lacks keys
peer 0: up
  waits for: Fetch to peer 3 for 3s, method 200 to peer 3 for 1s
  failed: Put to peer 1 ×2, last 1s ago (refused: no room), Ping to peer 3 ×1, last 2s ago (no answer in time)
  sent in the last 14s: Put ×2, Open ×1, Fetch ×1, method 200 ×1
peer 1: up`)
	require.NoError(t, w.Explain(nil))
}

func TestAReportCountsOnlyRecentRequests(t *testing.T) {
	w := NewWorld(1)
	h := bootAll(w, 1)[0]
	for range 65 {
		h.Send(h.Self(), nil, wire.Put, nil)
		w.Run(time.Second)
	}
	require.ErrorContains(t, w.Explain(errors.New("stuck")), "sent in the last 15s: Put ×15")
}

func TestAReportIsShortAndBeginsWithThePeerAtFault(t *testing.T) {
	w := NewWorld(1)
	hosts := bootAll(w, 200)
	for _, h := range hosts[:100] {
		h.Crash()
	}
	for _, from := range hosts[100:199] {
		for _, to := range hosts[:50] {
			request(from, to, wire.Put, time.Second)
			request(from, to, wire.Fetch, time.Minute)
		}
	}
	w.Run(2 * time.Second)
	require.Len(t, hosts[100].calls.failures, maxFailures)
	report := w.Explain(PeerError{Peer: hosts[199].Self(), Err: errors.New("stuck")}).Error()
	require.Less(t, len(report), 6000)
	require.Equal(t, []string{"down: peer 0, peer 1, peer 2, peer 3 and 96 more", "peer 199: up"}, strings.Split(report, "\n")[2:4])
	require.True(t, strings.HasSuffix(report, "\nand 90 more peers"), report)
}

func TestReportsKnowEveryMethodByItsName(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), "../../transport/wire/methods.go", nil, 0)
	require.NoError(t, err)
	declared := map[uint8]string{}
	for node := range ast.Preorder(file) {
		if spec, ok := node.(*ast.ValueSpec); ok && spec.Names[0].IsExported() {
			number, err := strconv.ParseUint(spec.Values[0].(*ast.BasicLit).Value, 10, 8)
			require.NoError(t, err)
			declared[uint8(number)] = spec.Names[0].Name
		}
	}
	require.Equal(t, declared, methodNames, "bring methods.go in line with package wire")
}
