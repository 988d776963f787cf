package trust

import (
	"fmt"
	"math"

	"github.com/powerring/powerring/internal/solver"
	"github.com/powerring/powerring/internal/solver/ratingset"
)

const batchRows = 1024

// Entry is one subject's standing.
type Entry struct {
	// Rank starts at 1. It is 0 only for a name that has no score.
	Rank    int    `json:"rank,omitempty"`
	Subject string `json:"subject"`
	// Score is Trust less the distrust that complaints carry.
	Score float64 `json:"score"`
	// Trust sums to 1 over all subjects.
	Trust float64 `json:"trust"`
	// Approval is praise over praise and distrust together, or nil if there is neither.
	Approval *float64 `json:"approval"`
	// Power marks an elected power node.
	Power bool `json:"power"`
	// Addrs are a peer's multiaddresses, in a ranking of live peers.
	Addrs []string `json:"addrs,omitempty"`
	// Client marks a live peer that is no member of the ring. Its addresses may not be dialable.
	Client bool `json:"client,omitempty"`
}

// Ranking lists subjects by falling score, then by name.
type Ranking struct {
	// Epoch numbers a ring's rankings. It is 0 for one made by Rank.
	Epoch uint64 `json:"epoch"`
	// Complete is false if ratings or scores were out of reach.
	Complete bool `json:"complete"`
	// Digest is a hash of every subject's exact figures, listed in Top or not.
	Digest   string `json:"digest"`
	Subjects int    `json:"subjects"`
	// Ratings counts those that count and are not zero.
	Ratings int     `json:"ratings"`
	Top     []Entry `json:"top"`
	// Late is set by a peer whose scores are further behind the ratings than they should be.
	Late *Delay `json:"late,omitempty"`
}

// Delay says how far a ring's scores are behind its ratings, and why.
type Delay struct {
	// StaleSeconds is the age of the oldest known rating that no epoch has.
	StaleSeconds float64 `json:"stale_seconds"`
	// Cause is a fixed word, such as "silent_scorers". Later releases may add causes.
	Cause string `json:"cause"`
	// WaitingFor has the IDs of the peers that hold the scores up, if any are known to.
	WaitingFor []string `json:"waiting_for"`
	// Message says all this, with the remedy.
	Message string `json:"message"`
}

// Rank scores every subject of the ratings. Ratings of oneself are ignored. Of
// two with the same rater, subject, ref and time, the later in the slice counts.
func Rank(ratings []Rating, params Params) (Ranking, error) {
	params, err := params.Clean()
	if err != nil {
		return Ranking{}, err
	}
	var builder ratingset.Builder
	rows := make([]ratingset.Row, 0, min(len(ratings), batchRows))
	for i, r := range ratings {
		if r, err = r.Clean(); err != nil {
			return Ranking{}, fmt.Errorf("rating %d: %w", i+1, err)
		}
		if r.Rater != r.Subject {
			rows = append(rows, ratingset.Row{Rater: r.Rater, Subject: r.Subject, Ref: r.Ref, Value: r.Value, Time: recency(r), Serial: uint32(i)})
		}
		if len(rows) == cap(rows) || i == len(ratings)-1 {
			builder.Add(rows)
			rows = rows[:0]
		}
	}
	s := solver.Solve(builder.Build(false), params.Alpha, params.PowerNodes, params.Anchors)
	top := solver.Top(s, s.Subjects, func(e solver.Entry) Entry { return Entry(e) })
	return Ranking{Complete: true, Digest: s.Digest, Subjects: s.Subjects, Ratings: s.Ratings, Top: top}, nil
}

func recency(r Rating) int64 {
	if r.Time.IsZero() {
		return math.MaxInt64
	}
	return r.Time.UnixNano()
}
