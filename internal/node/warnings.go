package node

import (
	"fmt"
	"slices"
	"time"
)

// warningPeriod is how often a peer looks for new warnings to log.
const warningPeriod = 5 * time.Second

// Warning is a trouble that lasts and that the operator can mend.
type Warning struct {
	// Kind is one of WarningKinds. Programs rely on it.
	Kind string
	// Message names the peers concerned and the remedy.
	Message string
}

const fewCopies = "few_copies"

// warningChecks each give a message for every present trouble of their kind. They send nothing.
var warningChecks = []struct {
	kind  string
	check func(*Node) []string
}{
	{fewCopies, (*Node).checkCopies},
	{wrongClock, (*Node).checkClocks},
	{diskFull, (*Node).checkDisk},
	{nearQuota, (*Node).checkQuota},
	{duplicateKey, (*Node).checkClones},
	{slowPeer, (*Node).checkSlowPeers},
	{lateScores, (*Node).checkLag},
	{absentScorer, (*Node).checkAbsentScorers},
	{faultyScorer, (*Node).checkCulprits},
	{notUpgraded, (*Node).checkUpgrades},
	{noGateway, (*Node).checkGateways},
	{undelivered, (*Node).checkOutbox},
	{unreachablePeer, (*Node).checkSevered},
}

// WarningKinds lists every kind of warning.
func WarningKinds() (kinds []string) {
	for _, w := range warningChecks {
		kinds = append(kinds, w.kind)
	}
	return kinds
}

// Warnings lists what is wrong now.
func (n *Node) Warnings() (warnings []Warning) {
	for _, w := range warningChecks {
		for _, message := range w.check(n) {
			warnings = append(warnings, Warning{w.kind, message})
		}
	}
	return warnings
}

// logWarnings logs each kind of warning when it appears and when it ends.
func (n *Node) logWarnings(logged []string) {
	var kinds []string
	for _, w := range n.Warnings() {
		if !slices.Contains(logged, w.Kind) {
			log.Warnw(w.Message, "kind", w.Kind)
		}
		kinds = append(kinds, w.Kind)
	}
	for _, kind := range slices.Compact(logged) {
		if !slices.Contains(kinds, kind) {
			log.Infow("a warning has ended", "kind", kind)
		}
	}
	n.env.After(warningPeriod, func() { n.logWarnings(kinds) })
}

func (n *Node) checkCopies() []string {
	members, counted := n.Ring.Size()
	if !n.Ring.Joined() || !counted || members >= n.Replicas.Promised() || n.Replicas.Records().Len() == 0 {
		return nil
	}
	return []string{n.describeCopies(members)}
}

func (n *Node) describeCopies(copies int) string {
	if n.Role.IsClient() {
		return fmt.Sprintf("ratings have %d of the promised %d copies, as the ring has too few members, and a client holds none: "+
			"start or reconnect the other members, or add one that can be dialled", copies, n.Replicas.Promised())
	}
	if copies == 1 {
		return fmt.Sprintf("ratings have 1 copy instead of the promised %d, as peer %s is alone in its ring, so losing its disk would lose them: "+
			"start or reconnect the other peers, or add one with `powerring invite`", n.Replicas.Promised(), n.env.Self())
	}
	return fmt.Sprintf("ratings have %d copies instead of the promised %d, as the ring of peer %s has too few members: "+
		"start or reconnect the other peers, or add one with `powerring invite`", copies, n.Replicas.Promised(), n.env.Self())
}
