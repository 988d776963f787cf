package peer_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"strings"

	"github.com/libp2p/go-libp2p"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
	"github.com/powerring/powerring/trust"
)

// check stands for a program's own handling of errors.
func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	p, err := peer.New(ctx) // founds a network, in memory and on loopback
	check(err)
	defer func() { check(p.Close()) }()

	check(p.Rate(ctx, "bob", 5))
	check(p.Wait(ctx))
	top, err := p.Top(ctx, peer.Query{K: 1})
	check(err)
	bob, err := p.Score(ctx, "bob")
	check(err)
	fmt.Println(top.Top[0].Subject, "is first, with approval", *bob.Approval)
	// Output: bob is first, with approval 1
}

func ExampleJoin() {
	ctx := context.Background()
	founder, err := peer.New(ctx)
	check(err)
	invite, err := founder.Invite(ctx)
	check(err)
	member, err := peer.New(ctx, peer.Join(invite))
	check(err)

	// Only the founder may sign for accounts, until it names other issuers.
	check(founder.Submit(ctx, trust.Rating{Rater: "alice", Subject: "bob", Value: 5}))
	check(member.Wait(ctx))
	status, err := member.Status(ctx)
	check(err)
	fmt.Println(status.Peers, "peers rank", status.Subjects, "subjects")
	check(member.Close())
	check(founder.Close())
	// Output: 2 peers rank 2 subjects
}

func ExampleHost() {
	host, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	check(err)
	p, err := peer.New(context.Background(), peer.Host(host))
	check(err)
	fmt.Println("one identity:", p.ID() == host.ID())
	check(p.Close()) // the host goes on
	check(host.Close())
	// Output: one identity: true
}

func ExamplePeer_Watch() {
	ctx := context.Background()
	p, err := peer.New(ctx)
	check(err)
	defer func() { check(p.Close()) }()

	for ranking, err := range p.Watch(ctx, peer.Query{K: 3}) {
		check(err)
		fmt.Println("epoch", ranking.Epoch, "ranks", ranking.Subjects)
		if ranking.Epoch > 0 {
			break
		}
		check(p.Rate(ctx, "bob", 5))
	}
	// Output:
	// epoch 0 ranks 0
	// epoch 1 ranks 2
}

func ExamplePeer_CachedScore() {
	ctx := context.Background()
	p, err := peer.New(ctx)
	check(err)
	defer func() { check(p.Close()) }()
	var spammer peer.ID
	check(spammer.UnmarshalText([]byte("12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA")))

	score := p.CachedScore // as gossipsub's AppSpecificScore
	fmt.Printf("%.2f\n", score(spammer))
	check(p.Rate(ctx, spammer.String(), -1))
	check(p.Wait(ctx))
	fmt.Printf("%.2f\n", score(spammer))
	// Output:
	// 0.00
	// -0.85
}

func ExamplePeer_Aggregate() {
	ctx := context.Background()
	net, err := testnet.Start(ctx, 3)
	check(err)
	defer func() { check(net.Close()) }()

	for i, gigabytes := range []float64{120, 500, 40} {
		check(net.Peers[i].Publish(ctx, "free", gigabytes))
	}
	for _, function := range []string{"sum", "median"} {
		a, err := net.Peers[0].Aggregate(ctx, peer.Aggregation{Function: function, Name: "free"})
		check(err)
		fmt.Println(function, *a.Value, "of", a.Peers, a.Complete)
	}
	// Output:
	// sum 660 of 3 true
	// median 120 of 3 true
}

func ExamplePeer_Find() {
	ctx := context.Background()
	net, err := testnet.Start(ctx, 4)
	check(err)
	defer func() { check(net.Close()) }()

	for i, gigabytes := range []float64{120, 500, 40, 900} {
		check(net.Peers[i].Publish(ctx, "free", gigabytes))
	}
	found, err := net.Peers[0].Find(ctx, peer.Search{Name: "free", Min: new(100.0), Max: new(500.0), K: 5})
	check(err)
	for _, match := range found.Matches {
		fmt.Println(match.Value)
	}
	// Output:
	// 500
	// 120
}

// firstWord finds, of the peers' words, the first in the alphabet that has a given prefix.
type firstWord string

func (w firstWord) Local(_ context.Context, prefix []byte) ([]byte, error) {
	if !strings.HasPrefix(string(w), string(prefix)) {
		return nil, nil
	}
	return []byte(w), nil
}

func (firstWord) Merge(_, a, b []byte) ([]byte, error) { return []byte(min(string(a), string(b))), nil }

func ExamplePeer_Reduce() {
	ctx := context.Background()
	net, err := testnet.Start(ctx, 3)
	check(err)
	defer func() { check(net.Close()) }()

	for i, word := range []firstWord{"birch", "ash", "beech"} {
		check(net.Peers[i].Register("first", word))
	}
	r, err := net.Peers[0].Reduce(ctx, peer.Reduction{Reducer: "first", Arg: []byte("b")})
	check(err)
	fmt.Println(string(r.Value), "of", r.Peers, r.Complete)
	// Output: beech of 2 true
}

func ExamplePeer_Broadcast() {
	ctx := context.Background()
	net, err := testnet.Start(ctx, 4)
	check(err)
	defer func() { check(net.Close()) }()

	check(net.Peers[2].Handle("who has", func(_ context.Context, m peer.Message) ([]byte, error) {
		return fmt.Appendf(nil, "I have %s", m.Data), nil
	}))
	// It widens until one peer has answered.
	d, err := net.Peers[0].Broadcast(ctx, peer.Broadcast{Topic: "who has", Data: []byte("the map"), Enough: 1})
	check(err)
	fmt.Println(string(d.Replies[0].Data), d.Replies[0].From == net.Peers[2].ID())
	// Output: I have the map true
}

func ExamplePeer_SendStream() {
	ctx := context.Background()
	net, err := testnet.Start(ctx, 3)
	check(err)
	defer func() { check(net.Close()) }()

	source := net.Peers[0]
	r, err := net.Peers[2].ReceiveStream(ctx, source.ID(), "news")
	check(err)
	defer func() { check(r.Close()) }()

	w, err := source.SendStream(ctx, "news", 500_000) // bytes a second
	check(err)
	_, err = fmt.Fprint(w, "to all who listen")
	check(err)
	check(w.Close())

	text, err := io.ReadAll(r)
	check(err)
	fmt.Println(string(text))
	// Output: to all who listen
}

func ExamplePeer_Put() {
	ctx := context.Background()
	net, err := testnet.Start(ctx, 3)
	check(err)
	defer func() { check(net.Close()) }()

	check(net.Peers[0].Put(ctx, "colour", []byte("blue")))
	value, err := net.Peers[1].Get(ctx, "colour")
	check(err)
	fmt.Println(string(value))
	// Output: blue
}
