package trust_test

import (
	"crypto/rand"
	"fmt"
	"log"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/powerring/powerring/trust"
)

func ExampleRank() {
	params := trust.Params{Alpha: 0.5, Anchors: []trust.Anchor{{Name: "alice", Weight: 1}}}
	ranking, err := trust.Rank([]trust.Rating{
		{Rater: "alice", Subject: "bob", Value: 5},
		{Rater: "bob", Subject: "mallory", Value: -10},
		{Rater: "mallory's friend", Subject: "mallory", Value: 10}, // whom no anchor trusts
	}, params)
	if err != nil {
		log.Fatal(err)
	}
	for _, entry := range ranking.Top {
		fmt.Printf("%+.3f %s\n", entry.Score, entry.Subject)
	}
	// Output:
	// +0.667 alice
	// +0.333 bob
	// +0.000 mallory's friend
	// -0.167 mallory
}

func ExampleSign() {
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	if err != nil {
		log.Fatal(err)
	}
	ours, theirs := trust.NetworkID{1}, trust.NetworkID{2}
	records, err := trust.Sign(key, ours, []trust.Rating{{Rater: "alice", Subject: "bob", Value: 5, Time: time.Now()}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(records[0].Verify(ours))
	fmt.Println(records[0].Verify(theirs))
	// Output:
	// <nil>
	// the record was signed for another network
}
