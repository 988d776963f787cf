package chordadapter_test

import (
	"fmt"
	"log"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/testnet"
)

func ExampleRing_Lookup() {
	sim, err := testnet.SimulateRing(1, 10)
	if err != nil {
		log.Fatal(err)
	}
	key := chordadapter.KeyOf("alice")
	sim.Members[0].Ring.Lookup(key, time.Second, func(at chordadapter.Location, err error) {
		fmt.Println(len(at.Managers), "managers;", at.Keys.Contains(key), err)
	})
	sim.Run(time.Second)
	// Output: 3 managers; true <nil>
}

func ExampleRing_Broadcast() {
	sim, err := testnet.SimulateRing(1, 10)
	if err != nil {
		log.Fatal(err)
	}
	heard := 0
	for _, m := range sim.Members {
		m.Ring.OnBroadcast("news", func([]byte) { heard++ })
	}
	sim.Members[5].Abort()
	if err := sim.Members[0].Ring.Broadcast("news", []byte("hello")); err != nil {
		log.Fatal(err)
	}
	sim.Run(10 * time.Second)
	fmt.Println(heard, "peers heard it")
	// Output: 9 peers heard it
}

func ExampleArc() {
	wrapping := chordadapter.Arc(900, 100)
	fmt.Println(wrapping.Contains(50), wrapping.Contains(500), wrapping.Union(chordadapter.Arc(100, 900)).Whole())
	// Output: true false true
}
