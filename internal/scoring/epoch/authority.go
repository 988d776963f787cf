package epoch

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
)

const (
	// authorityLifetime is how long a lookup of the announcer holds good.
	authorityLifetime = time.Minute
	// maxClaims bounds the messages that wait for one. The oldest give way: polls
	// are repeated, and a summary also spreads by gossip.
	maxClaims = 8
)

// authority tells who may announce epochs: the owner of AnnounceKey.
type authority struct {
	*Engine
	holder  peer.ID
	checked time.Time
	looking bool
	claims  []claim
}

type claim struct {
	signer          peer.ID
	granted, denied func()
}

// takeStep follows a step that the announcer has signed, and reports whether it
// could tell so at once.
func (e *Engine) takeStep(step *pb.Step) bool {
	if e.run != nil && proto.Equal(step, e.run.step) {
		e.follow(step)
		return true
	}
	signer, ok := e.signed(step)
	return ok && e.authority.check(signer, func() { e.follow(step) }, func() {})
}

// check calls granted if the signer is the announcer, and else counts its message
// and calls denied. It reports whether it has called granted already.
func (a *authority) check(signer peer.ID, granted, denied func()) bool {
	if signer == a.holder && a.env.Now().Sub(a.checked) < authorityLifetime || signer == a.env.Self() {
		granted()
		return true
	}
	if len(a.claims) == maxClaims {
		a.env.After(0, a.claims[0].denied)
		a.claims = slices.Delete(a.claims, 0, 1)
	}
	a.claims = append(a.claims, claim{signer, granted, denied})
	if !a.looking {
		a.looking = true
		a.ring.Lookup(AnnounceKey, wakeTimeout, a.learn)
	}
	return false
}

func (a *authority) learn(at chordadapter.Location, err error) {
	known := err == nil && !a.contradicted(at.Responder)
	if known {
		a.holder, a.checked = at.Responder.ID, a.env.Now()
	}
	claims := a.claims
	a.looking, a.claims = false, nil
	for _, c := range claims {
		if known && c.signer == a.holder {
			c.granted()
			continue
		}
		a.refused.Count(refusal.EpochMessages, c.signer)
		c.denied()
	}
}

// contradicted catches a peer on the lookup's way that has answered in its own
// favour: some peer that this one knows is then nearer to the key.
func (a *authority) contradicted(owner chordadapter.Member) bool {
	nearer := func(m chordadapter.Member) bool { return m.Position-AnnounceKey < owner.Position-AnnounceKey }
	found := nearer(a.ring.Self())
	for _, m := range a.ring.Links() {
		if nearer(m) {
			found = true
			a.ring.Check(m) // it may only have died
		}
	}
	return found
}

// following reports whether a message is of the running epoch, and signed by the
// announcer whose step this peer took last. That one may have died since.
func (e *Engine) following(message announcement) bool {
	return e.run != nil && compareIDs(e.run.step.Id, message.GetId()) == 0 && signerOf(message) == signerOf(e.run.step)
}
