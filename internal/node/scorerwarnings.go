package node

import (
	"fmt"
	"slices"

	"github.com/powerring/powerring/internal/base/prose"
	"github.com/powerring/powerring/internal/scoring/progress"
)

const (
	lateScores   = "late_scores"
	absentScorer = "absent_scorer"
	faultyScorer = "faulty_scorer"
)

func (n *Node) checkLag() []string {
	if late := n.Epochs.Lag().Delay(n.env.Now()); late != nil && late.Cause != progress.NoGateway {
		return []string{late.Message}
	}
	return nil
}

func (n *Node) checkAbsentScorers() []string {
	if self := n.env.Self(); n.Role.IsClient() && slices.Contains(n.charter.Scorers, self) {
		return []string{fmt.Sprintf("peer %s is a named scorer, and signs nothing while it is a client: make it a member, "+
			"or on the founder replace it with `powerring network set --scorer PEER --remove-scorer %[1]s`", self)}
	}
	absent, named := n.Epochs.AbsentScorers(), len(n.charter.Scorers)
	if len(absent) == 0 || !n.Ring.Joined() {
		return nil
	}
	who, them := "scorer "+prose.List(absent)+" is", "it"
	if len(absent) > 1 {
		who, them = "scorers "+prose.List(absent)+" are", "them"
	}
	needed, effect := named/2+1, "new scores go on"
	if named-len(absent) < needed {
		effect = "there can be no new scores"
	}
	return []string{fmt.Sprintf("the named %s not in the ring; %d of the %d must sign, so %s: start or reconnect %s as a member, "+
		"or on the founder replace %[5]s with `powerring network set --scorer PEER --remove-scorer PEER`", who, needed, named, effect, them)}
}

func (n *Node) checkCulprits() (messages []string) {
	for _, c := range n.Epochs.Culprits() {
		if n.charter.IsBanned(c.ID) {
			continue
		}
		flags := "--ban " + c.ID.String()
		if slices.Contains(n.charter.Scorers, c.ID) {
			flags += " --remove-scorer " + c.ID.String() + " --scorer ANOTHER"
		}
		messages = append(messages, fmt.Sprintf("scorer %s is faulty or dishonest, as %s: on the founder, run `powerring network set %s`", c.ID, c.Cause(), flags))
	}
	return messages
}
