package node

import (
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/base/prose"
	"github.com/powerring/powerring/internal/storage/charter"
)

const notUpgraded = "not_upgraded"

func (n *Node) checkUpgrades() []string {
	members := n.Epochs.NotUpgraded()
	if len(members) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s, and new scores may have to wait until all peers are upgraded: install this release there, and restart", describeReleased(members))}
}

func describeReleased(members []peer.ID) string {
	if len(members) == 1 {
		return fmt.Sprintf("peer %s runs an earlier release", members[0])
	}
	return fmt.Sprintf("peers %s run an earlier release", prose.List(members))
}

// checkReadable refuses a charter that members of the first release could not read. Those
// that it bans do not count, or a member could prevent its own ban by posing as one.
func checkReadable(c *charter.Charter, released []peer.ID) error {
	released = slices.DeleteFunc(slices.Clone(released), c.IsBanned)
	if len(released) == 0 || !c.NeedsUpgradedPeers() {
		return nil
	}
	return errkind.Mark(errkind.ErrUnavailable, fmt.Errorf("%s, which cannot read a charter with named scorers or an epoch interval: "+
		"upgrade all peers first, and try again", describeReleased(released)))
}
