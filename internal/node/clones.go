package node

import (
	"fmt"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/wire"
)

const duplicateKey = "duplicate_key"

func (n *Node) checkClones() (messages []string) {
	for _, pair := range n.Ring.Clones() {
		where := fmt.Sprintf("at %s and at %s", bestAddr(pair[0]), bestAddr(pair[1]))
		if pair[0].ID == n.env.Self() {
			where = "here and at " + bestAddr(pair[1])
		}
		messages = append(messages, fmt.Sprintf("the key of peer %s is running twice, %s, as happens on a cloned machine, so its requests go to either: "+
			"stop one of the two, and have it join with a new, empty folder", pair[0].ID, where))
	}
	return messages
}

func bestAddr(c chordadapter.Contact) string {
	return append(wire.Dialable(c.Addrs), "an unknown address")[0]
}
