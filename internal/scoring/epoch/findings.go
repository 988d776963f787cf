package epoch

import (
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/trust"
)

const findingsPerPeer = 10

// findings collects what an audit holds against whom.
type findings struct {
	all []trust.Mismatch
	// accusers has the first witness against each peer.
	accusers map[peer.ID]peer.ID
	guilty   map[string]bool
}

func newFindings() findings {
	return findings{accusers: map[peer.ID]peer.ID{}, guilty: map[string]bool{}}
}

// convict notes what a peer's own answers or signature prove.
func (f *findings) convict(subject string, id peer.ID, cause string) {
	f.all = append(f.all, trust.Mismatch{Subject: subject, Manager: id.String(), Certain: id != "", Cause: cause})
	if id != "" {
		f.guilty[id.String()] = true
	}
}

// doubt notes what is probably a peer's doing.
func (f *findings) doubt(subject string, id peer.ID, cause string) {
	f.all = append(f.all, trust.Mismatch{Subject: subject, Manager: id.String(), Cause: cause})
}

// dispute notes what is one peer's word against another's.
func (f *findings) dispute(subject string, accused, witness peer.ID, cause string) {
	f.all = append(f.all, trust.Mismatch{Subject: subject, Manager: accused.String(), Witness: witness.String(), Cause: cause})
}

// accuse notes a dispute that only the two can have caused. A second witness decides it.
func (f *findings) accuse(accused, witness peer.ID) {
	if first, known := f.accusers[accused]; !known {
		f.accusers[accused] = witness
	} else if first != witness {
		f.guilty[accused.String()] = true
	}
}

// verdict settles the disputes that it can, and leaves out doubts once a culprit
// is known, as they may only be its doing.
func (f *findings) verdict() (mismatches []trust.Mismatch, atFault []string) {
	guilty := f.guilty
	mismatches, listed := []trust.Mismatch{}, map[string]int{}
	for _, m := range f.all {
		if m.Witness != "" && !guilty[m.Manager] && guilty[m.Witness] {
			m.Manager, m.Witness, m.Cause = m.Witness, m.Manager, "its account contradicts another manager's"
		}
		m.Certain = m.Certain || m.Witness != "" && guilty[m.Manager]
		if (m.Certain || m.Witness != "" || len(guilty) == 0) && listed[m.Manager] < findingsPerPeer && !slices.Contains(mismatches, m) {
			listed[m.Manager]++
			mismatches = append(mismatches, m)
		}
	}
	atFault = slices.AppendSeq([]string{}, maps.Keys(guilty))
	slices.Sort(atFault)
	return mismatches, atFault
}
