package epoch

import (
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/trust"
)

const findingsPerPeer = 10

// findings collects what an audit holds against whom.
type findings struct{ all []trust.Mismatch }

// convict notes what a peer's own answers or signature prove.
func (f *findings) convict(subject string, id peer.ID, cause string) {
	f.all = append(f.all, trust.Mismatch{Subject: subject, Manager: id.String(), Certain: id != "", Cause: cause})
}

// doubt notes what is probably a peer's doing.
func (f *findings) doubt(subject string, id peer.ID, cause string) {
	f.all = append(f.all, trust.Mismatch{Subject: subject, Manager: id.String(), Cause: cause})
}

// dispute notes what is one peer's word against another's.
func (f *findings) dispute(subject string, accused, witness peer.ID, cause string) {
	f.all = append(f.all, trust.Mismatch{Subject: subject, Manager: accused.String(), Witness: witness.String(), Cause: cause})
}

// verdict settles the disputes that it can, and leaves out doubts once a culprit
// is known, as they may only be its doing.
func (f *findings) verdict() (mismatches []trust.Mismatch, atFault []string) {
	guilty := f.guilty()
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

// guilty are the convicted, and the one peer, if there is just one, that is a
// party to all the disputes among the rest.
func (f *findings) guilty() map[string]bool {
	guilty := map[string]bool{}
	for _, m := range f.all {
		if m.Certain {
			guilty[m.Manager] = true
		}
	}
	var common []string
	disputed := false
	for _, m := range f.all {
		if m.Witness == "" || guilty[m.Manager] || guilty[m.Witness] {
			continue
		}
		if !disputed {
			common, disputed = []string{m.Manager, m.Witness}, true
		}
		common = slices.DeleteFunc(common, func(id string) bool { return id != m.Manager && id != m.Witness })
	}
	if len(common) == 1 {
		guilty[common[0]] = true
	}
	return guilty
}
