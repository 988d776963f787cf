package node

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/powerring/powerring/internal/storage/ledger"
)

const (
	diskFull  = "disk_full"
	nearQuota = "quota"
)

func (n *Node) checkDisk() []string {
	cause := n.disk.Failure()
	if cause == nil {
		return nil
	}
	return []string{fmt.Sprintf("peer %s cannot write to its store (%v), so it cannot keep new ratings: "+
		"free some space on the disk that holds its folder, or stop it and move the folder to a larger one", n.env.Self(), cause)}
}

func (n *Node) checkQuota() []string {
	used, quota := n.Replicas.Bytes(), n.charter.Quota
	if !ledger.Quota(quota).Tight(used) {
		return nil
	}
	return []string{fmt.Sprintf("peer %s has used %d%% of the storage quota of %s, and peers' own new ratings are refused from 75%%, and all new ones from 100%%: "+
		"add peers, or on the founder run `powerring network set --quota SIZE`", n.env.Self(), 100*used/quota, humanize.IBytes(uint64(quota)))}
}
