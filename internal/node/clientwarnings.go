package node

import (
	"fmt"

	"github.com/powerring/powerring/internal/base/prose"
)

const (
	noGateway       = "no_gateway"
	undelivered     = "undelivered"
	unreachablePeer = "unreachable_peer"
)

func (n *Node) checkGateways() []string {
	if n.roles.follower == nil {
		return nil
	}
	if err := n.roles.follower.Trouble(); err != nil {
		return []string{err.Error()}
	}
	return nil
}

func (n *Node) checkOutbox() []string {
	ratings, cause := n.Replicas.Undelivered()
	if ratings == 0 {
		return nil
	}
	what, why := fmt.Sprintf("%d ratings that are not delivered and do not count yet", ratings), ""
	if ratings == 1 {
		what = "1 rating that is not delivered and does not count yet"
	}
	if cause != nil {
		why = fmt.Sprintf(" (%v)", cause)
	}
	return []string{fmt.Sprintf("peer %s keeps %s%s: leave it running, and it delivers them as soon as it can", n.env.Self(), what, why)}
}

func (n *Node) checkSevered() []string {
	others := n.Ring.Severed()
	if len(others) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("member %s cannot reach %s, which other members can, and that holds up writes and queries: "+
		"check the firewalls and routes between them, and the addresses that they announce", n.env.Self(), prose.List(others))}
}
