package epoch

import (
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
)

// hearing is the questioning of one owner about its suspects.
type hearing struct {
	*audit
	copies   *copies
	owner    peer.ID
	certain  bool // that it computed them
	walk     uint32
	subjects int
	suspects []*suspect
}

func (h *hearing) hold(done func()) {
	var bounds []uint64
	for _, s := range h.suspects {
		bounds = append(bounds, uint64(s.key), uint64(s.key))
	}
	judge := func(testimony *pb.Testimony) {
		if !h.misledByAnnouncer(testimony.GetSeededBy()) {
			for _, s := range h.suspects {
				h.judge(s, testimony)
			}
		}
		done()
	}
	if m, up := h.copies.member(h.owner); up {
		h.inquire(m, h.copies.id, chordadapter.KeysFrom(bounds), judge)
	} else {
		h.env.After(0, func() { judge(nil) })
	}
}

// misledByAnnouncer accepts the announcer's signature as proof that the owner was given wrong seeds.
func (h *hearing) misledByAnnouncer(step *pb.Step) bool {
	if step == nil || compareIDs(step.Id, h.summary.Id) != 0 || step.Walk != h.walk {
		return false
	}
	switch {
	case signerOf(step) != h.announcer:
		return false
	case h.walk > 0 && !sameSeats(resultsFrom(step.Power), h.seats()):
		h.convict("", h.announcer, "it announced other power nodes than it had the managers walk from")
	case h.walk == 0 && len(h.truth.anchors) == 0 && step.Subjects > 0 && step.Subjects != uint64(h.subjects):
		h.doubt("", h.announcer, "it had the managers walk with a wrong count of subjects; a peer in the tree that counts them can cause that too")
	default:
		return false
	}
	return true
}

func (h *hearing) blameOwner(s *suspect, cause string) {
	if h.certain {
		h.convict(s.claimed.Subject, h.owner, cause)
	} else {
		h.doubt(s.claimed.Subject, h.owner, cause+"; it owns the subject now, but may only have copied its figures")
	}
}

func (h *hearing) judge(s *suspect, testimony *pb.Testimony) {
	const miscomputed = "its figures do not follow from those of the subject's raters"
	if !chordadapter.KeysFrom(testimony.GetCovered()).Contains(s.key) || !wellFormed(testimony.GetReceived()) {
		h.blameOwner(s, miscomputed+", and it does not show what it was sent")
		return
	}
	sent := newShare(chordadapter.AllKeys(), 0)
	sub := sent.subjectNamed(s.claimed.Subject, s.key)
	sent.figures[sub].seed = s.seed
	for i := range testimony.GetReceived().GetKeys() {
		if c := contributionAt(testimony.Received, i); c.key == s.key {
			c.name = s.claimed.Subject
			sent.receive(c)
		}
	}
	accused := h.accusations(s, sent)
	own := slices.ContainsFunc(accused, func(a accusation) bool { return a.sender == h.owner && !a.shared })
	if sent.result(sub) != s.claimed || len(accused) == 0 || own {
		h.blameOwner(s, miscomputed)
		return
	}
	for _, a := range accused {
		h.dispute(s.claimed.Subject, a.sender, h.owner, "it sent the subject's owner other amounts than its raters' figures give")
		// Too little may only not have arrived yet, and a relay may have changed anything.
		if a.excess && !a.shared && h.direct {
			h.accuse(a.sender, h.owner)
		}
	}
}

// accusation is of the owner of a rater along whose rating came another amount than was due.
type accusation struct {
	sender peer.ID
	excess bool
	// shared is set if its neighbour could have sent that too.
	shared bool
}

func (h *hearing) accusations(s *suspect, sent *share) (all []accusation) {
	accuse := func(id edgeID, excess bool) {
		first, last := id.origin()
		before, _ := h.copies.ownerOf(first)
		after, certain := h.copies.ownerOf(last)
		for _, sender := range []peer.ID{before, after} {
			if a := (accusation{sender, excess, before != after || !certain}); !slices.Contains(all, a) {
				all = append(all, a)
			}
		}
	}
	for i, in := range sent.incoming {
		if due, rated := s.due[sent.ids[i]]; !rated || in.amount != due {
			accuse(sent.ids[i], in.amount > due)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(s.due)) {
		if _, came := sent.byEdge[id]; !came {
			accuse(id, false)
		}
	}
	return all
}
