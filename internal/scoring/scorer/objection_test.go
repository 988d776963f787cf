package scorer

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
)

func seats(ids ...peer.ID) committee.Committee {
	c := make(committee.Committee, len(ids))
	for i, id := range ids {
		c[i].ID = id
	}
	return c
}

// offer is a proposal with the stance that meets it.
type offer struct {
	stance
	from peer.ID
	h    checkpoint.Header
}

func TestObjections(t *testing.T) {
	const tooFar = 10*time.Minute + time.Millisecond
	for want, cases := range map[pb.Objection]map[string]func(*offer){
		pb.Objection_OBJECTION_NONE: {
			"the next number":            func(*offer) {},
			"two turns on":               func(o *offer) { o.from, o.h.Epoch = "a", 15 },
			"further after a second":     func(o *offer) { o.h.Epoch, o.waited = 16, time.Second },
			"further to pass a rival":    func(o *offer) { o.h.Epoch, o.toExceed = 100, 99 },
			"ten minutes ahead":          func(o *offer) { o.h.Time = o.now.Add(10 * time.Minute) },
			"ten minutes behind":         func(o *offer) { o.h.Time = o.now.Add(-10 * time.Minute) },
			"far behind, of two scorers": func(o *offer) { o.scorers, o.h.Time = seats("b", "a"), o.now.Add(-tooFar) },
			"keys that both have lost":   func(o *offer) { o.h.Lost = chordadapter.Span(101, 200) },
		},
		pb.Objection_OBJECTION_NOT_A_SCORER: {
			"a stranger":            func(o *offer) { o.from = "x" },
			"another seat's number": func(o *offer) { o.h.Epoch = 11 },
		},
		pb.Objection_OBJECTION_CHARTER: {
			"another network":     func(o *offer) { o.h.Network[0]++ },
			"another stamp":       func(o *offer) { o.h.Charter++ },
			"another appointment": func(o *offer) { o.h.Appointment = []byte{1} },
		},
		pb.Objection_OBJECTION_NUMBER_USED: {
			"the served number": func(o *offer) { o.from, o.h.Epoch = "a", 9 },
			"a signed number":   func(o *offer) { o.used = true },
		},
		pb.Objection_OBJECTION_NUMBER_JUMPS: {
			"beyond two turns":       func(o *offer) { o.h.Epoch = 16 },
			"beyond the time waited": func(o *offer) { o.h.Epoch, o.waited = 19, 3*time.Second },
		},
		pb.Objection_OBJECTION_TIME: {
			"far ahead":                 func(o *offer) { o.h.Time = o.now.Add(tooFar) },
			"far behind":                func(o *offer) { o.h.Time = o.now.Add(-tooFar) },
			"far ahead, of two scorers": func(o *offer) { o.scorers, o.h.Time = seats("b", "a"), o.now.Add(tooFar) },
			"in the year 9999":          func(o *offer) { o.h.Time = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC) },
		},
		pb.Objection_OBJECTION_OMISSION: {
			"a lost key that this scorer has": func(o *offer) { o.h.Lost = chordadapter.Span(100, 200) },
		},
	} {
		for name, change := range cases {
			now := time.Unix(1e9, 0)
			o := offer{
				stance{scorers: seats("a", "b", "c"), charter: &charter.Charter{Stamp: 7}, now: now, full: chordadapter.Span(0, 100), served: 9, toExceed: 9},
				"b", checkpoint.Header{Epoch: 10, Time: now, Charter: 7},
			}
			change(&o)
			require.Equal(t, want, o.objection(o.from, o.h), name)
		}
	}
}
