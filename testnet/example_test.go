package testnet_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
	"github.com/powerring/powerring/trust"
)

func ExampleStart() {
	ctx := context.Background()
	net, err := testnet.Start(ctx, 3)
	if err != nil {
		log.Fatal(err)
	}
	err = errors.Join(net.Peers[1].Rate(ctx, "bob", 5), net.Peers[2].Rate(ctx, "bob", 2), net.Peers[0].Wait(ctx))
	top, topErr := net.Peers[0].Top(ctx, peer.Query{K: 1})
	if err := errors.Join(err, topErr, net.Close()); err != nil {
		log.Fatal(err)
	}
	fmt.Println(top.Top[0].Subject, "is first of", top.Subjects)
	// Output: bob is first of 3
}

func ExampleSimulate() {
	peers, err := testnet.Simulate(1, 20, trust.DefaultParams())
	if err != nil {
		log.Fatal(err)
	}
	err = errors.Join(peers[0].Submit(trust.Rating{Rater: "alice", Subject: "bob", Value: 5}), peers[0].Wait())
	peers[0].Abort()
	top, topErr := peers[9].Top(peer.Query{Fresh: true})
	if err := errors.Join(err, topErr); err != nil {
		log.Fatal(err)
	}
	fmt.Println(top.Top[0].Subject, top.Complete)
	// Output: bob true
}
