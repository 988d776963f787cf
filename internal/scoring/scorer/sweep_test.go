package scorer_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

// forgetful confirms the records that managers pass on, and drops them.
type forgetful struct{ loop.Env }

func (f forgetful) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	if method == wire.Pass {
		handler = func(_ peer.ID, _ []byte, reply func([]byte)) { wire.Responder(reply).Send(nil) }
	}
	f.Env.Handle(method, handler)
}

func TestASweepBringsWhatWasNeverPassedOn(t *testing.T) {
	r := scenario.New(t, 6, 5)
	r.Wrap = func(env loop.Env) loop.Env { return forgetful{env} }
	scorers, _ := r.Roles()
	for _, p := range scorers {
		p.Host.Kill()
		p.Restart()
		r.Repair()
	}
	r.Wait(r.Founder)
	for _, p := range r.Peers {
		r.Rate(p, 1)
	}
	r.UntilServed(time.Minute, r.Peers...)

	r.Rate(r.Founder, 1)
	r.Wait(r.Founder) // which calls for a sweep of its own
}
