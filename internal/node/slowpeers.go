package node

import (
	"fmt"
	"slices"
)

const (
	slowPeer   = "slow_peer"
	slowRemedy = "check its machine for overload, swapping or a CPU limit, and its link for congestion"
)

// checkSlowPeers blames no other peer while this one's own view is in doubt.
func (n *Node) checkSlowPeers() (messages []string) {
	self := n.env.Self()
	slow, everyone := n.Ring.SlowPeers()
	switch {
	case slices.Contains(slow, self):
		return []string{fmt.Sprintf("this peer, %s, keeps stalling for over half a second, which holds up writes and queries: "+
			"check its machine for overload, swapping or a CPU limit", self)}
	case everyone && len(slow) > 1:
		return []string{fmt.Sprintf("all the peers that this one has asked keep taking over half a second to answer, "+
			"so the cause is probably this peer, %s, or its link: %s", self, slowRemedy)}
	case everyone:
		return []string{fmt.Sprintf("peer %s keeps taking over half a second to answer, and no other peer is faster, "+
			"so the cause may also be this peer or its link: check both machines for overload, and their links for congestion", slow[0])}
	}
	for _, id := range slow {
		messages = append(messages, fmt.Sprintf("peer %s keeps taking over half a second to answer, which holds up writes and queries: %s", id, slowRemedy))
	}
	return messages
}
