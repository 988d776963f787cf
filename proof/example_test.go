package proof_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/powerring/powerring/proof"
	"github.com/powerring/powerring/testnet"
)

func ExampleVerify() {
	ctx := context.Background()
	net, err := testnet.Start(ctx, 1, testnet.Scorers(1))
	if err != nil {
		log.Fatal(err)
	}
	p := net.Peers[0]
	rated := errors.Join(p.Rate(ctx, "bob", 5), p.Wait(ctx))
	charter, read := p.Charter(ctx)
	bob, proved := p.Prove(ctx, "bob")
	if err := errors.Join(rated, read, proved, net.Close()); err != nil {
		log.Fatal(err)
	}

	// No peer is running any more.
	statement, err := proof.Verify(bob.Proof, "bob", proof.Policy{Network: charter.Network, MaxAge: time.Hour})
	fmt.Println(statement.Subject, statement.Rank, err)
	// Output: bob 1 <nil>
}
