package trust

import (
	"slices"

	"github.com/powerring/powerring/internal/arith"
)

// Entry is one subject's standing.
type Entry struct {
	// Rank starts at 1. It is 0 where only the subject's own figures are known.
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
}

// Rank scores every subject of the ratings. Ratings of oneself are ignored. Of
// two with the same rater, subject, ref and time, the later in the slice counts.
func Rank(ratings []Rating, params Params) (Ranking, error) {
	params, err := params.Clean()
	if err != nil {
		return Ranking{}, err
	}
	g, err := newGraph(ratings, params)
	if err != nil {
		return Ranking{}, err
	}
	results := g.walk(g.firstSeeds(params.Anchors))
	elected := elect(results, params.PowerNodes)
	if len(elected) > 0 {
		results = g.walk(g.powerSeeds(elected))
	}
	return describe(results, elected, g.ratings), nil
}

// elect returns the first seats results with a score above zero.
func elect(ranked []arith.Result, seats int) []arith.Result {
	n := 0
	for n < min(seats, len(ranked)) && ranked[n].Score() > 0 {
		n++
	}
	return slices.Clone(ranked[:n])
}

func describe(ranked, elected []arith.Result, ratings int) Ranking {
	power := make(map[string]bool, len(elected))
	for _, r := range elected {
		power[r.Subject] = true
	}
	var total uint64
	var digest arith.Sum
	for _, r := range ranked {
		total += r.Value
		digest = digest.Plus(r.Hash())
	}
	top := make([]Entry, len(ranked))
	for i, r := range ranked {
		top[i] = Entry{Rank: i + 1, Subject: r.Subject, Power: power[r.Subject]}
		top[i].Score, top[i].Trust, top[i].Approval = r.Figures(total)
	}
	return Ranking{Complete: true, Digest: digest.Digest(), Subjects: len(ranked), Ratings: ratings, Top: top}
}
