package charter

import (
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/errkind"
)

// shortestPeerID is the length of a hashed key in base 58. Shorter names can
// decode as peer IDs too ("11" does), but no key gives them.
const shortestPeerID = 46

// IsIssuer reports whether a peer may sign for raters that are not peers.
func (c *Charter) IsIssuer(id peer.ID) bool { return listed(c.Issuers, id) && !c.IsBanned(id) }

// IsBanned reports whether a peer is banned.
func (c *Charter) IsBanned(id peer.ID) bool { return listed(c.Banned, id) }

// MaySign checks that a signer may speak for a rater now. Only such records count.
func (c *Charter) MaySign(signer peer.ID, rater string) error {
	if c.IsBanned(signer) {
		return errkind.Mark(errkind.ErrNotAllowed, fmt.Errorf("peer %s is banned: only the network's founder can lift that", signer))
	}
	return MaySign(signer, c.IsIssuer(signer), rater)
}

// MayHaveSigned is MaySign under this charter or any earlier one.
func (c *Charter) MayHaveSigned(signer peer.ID, rater string) error {
	return MaySign(signer, listed(c.Issuers, signer) || listed(c.formerIssuers, signer), rater)
}

// MaySign checks that a signer may speak for a rater: a peer speaks for itself
// alone, and an issuer also for every rater that is not a peer.
func MaySign(signer peer.ID, issuer bool, rater string) error {
	var err error
	if id, isPeer := peerNamed(rater); isPeer && id != signer {
		err = fmt.Errorf("rater %s is another peer, which must sign for itself: submit its ratings there", rater)
	} else if !isPeer && !issuer {
		err = fmt.Errorf("only an issuer can sign for %q, and peer %s is not one: submit this on an issuer, which `powerring network show` lists, or rate as the peer itself", rater, signer)
	}
	return errkind.Mark(errkind.ErrNotAllowed, err)
}

func peerNamed(name string) (peer.ID, bool) {
	if len(name) < shortestPeerID {
		return "", false
	}
	id, err := peer.Decode(name)
	return id, err == nil && id.String() == name
}
