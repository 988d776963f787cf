package experiment

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

const (
	fakePrefix     = "fake account "
	defaultAnchors = 5
)

// Sybil measures what fake accounts gain from the ratings that real traders give them.
type Sybil struct {
	Seed  uint64
	Peers int
	Fakes int
	// Gifts are the numbers of ratings of +1, by real traders of fakes, at which to measure.
	Gifts   []int
	Ratings []trust.Rating
	// Params without anchors take the five best of the real traders.
	Params trust.Params
}

// SybilResult has a row for each number of gifts.
type SybilResult struct {
	Peers   int        `json:"peers"`
	Traders int        `json:"traders"`
	Fakes   int        `json:"fakes"`
	Anchors []string   `json:"anchors"`
	Rows    []SybilRow `json:"rows"`
}

// SybilRow compares a network that has anchors with one that has none.
type SybilRow struct {
	Gifts      int  `json:"ratings_of_fakes"`
	Anchored   Gain `json:"with_anchors"`
	Unanchored Gain `json:"without_anchors"`
}

// Gain is what all the fakes hold together.
type Gain struct {
	Seats int     `json:"seats"`
	Trust float64 `json:"trust"`
}

// Run scores each case on a simulated ring.
func (s Sybil) Run() (SybilResult, error) {
	anchored, unanchored := s.Params, s.Params
	unanchored.Anchors = nil
	honest, err := trust.Rank(s.Ratings, unanchored)
	if err != nil {
		return SybilResult{}, err
	}
	if len(anchored.Anchors) == 0 {
		for _, e := range honest.Top[:min(len(honest.Top), defaultAnchors)] {
			anchored.Anchors = append(anchored.Anchors, trust.Anchor{Name: e.Subject, Weight: 1})
		}
	}
	result := SybilResult{Peers: s.Peers, Traders: honest.Subjects, Fakes: s.Fakes}
	for _, a := range anchored.Anchors {
		result.Anchors = append(result.Anchors, a.Name)
	}
	s.Gifts = slices.Compact(slices.Sorted(slices.Values(s.Gifts)))
	var gains [2][]Gain
	var rings errgroup.Group
	for i, params := range []trust.Params{anchored, unanchored} {
		rings.Go(func() (err error) {
			gains[i], err = s.measure(params)
			return err
		})
	}
	if err := rings.Wait(); err != nil {
		return result, err
	}
	for i, gifts := range s.Gifts {
		result.Rows = append(result.Rows, SybilRow{gifts, gains[0][i], gains[1][i]})
	}
	return result, nil
}

func (s Sybil) measure(params trust.Params) (gains []Gain, err error) {
	settings := charter.DefaultSettings()
	settings.Params = params
	net, err := simnet.Found(s.Seed, settings)
	if err == nil {
		err = net.Grow(s.Peers - 1)
	}
	if err != nil {
		return nil, err
	}
	founder, gifts, given := net.Peers[0], s.gifts(), 0
	pending := slices.Concat(s.Ratings, s.farm())
	for _, n := range s.Gifts {
		if err := errors.Join(founder.Submit(append(pending, gifts[given:n]...)...), founder.Wait()); err != nil {
			return nil, err
		}
		ranking, err := founder.Top(epoch.Query{All: true})
		if err != nil {
			return nil, err
		}
		gains, pending, given = append(gains, gainOf(ranking)), nil, n
	}
	return gains, nil
}

func fake(i int) string { return fmt.Sprint(fakePrefix, i) }

// farm lets no trust leave the fakes, and gathers it on one leader for each seat:
// every other fake rates a leader, and the leaders rate each other in a circle.
func (s Sybil) farm() (ratings []trust.Rating) {
	leaders := min(max(s.Params.PowerNodes, 2), s.Fakes)
	for i := range s.Fakes {
		ratings = append(ratings, trust.Rating{Rater: fake(i), Subject: fake((i + 1) % leaders), Value: 1})
	}
	return ratings
}

// gifts are ratings of random fakes, each by a random real trader.
func (s Sybil) gifts() []trust.Rating {
	names := map[string]bool{}
	for _, r := range s.Ratings {
		names[r.Rater], names[r.Subject] = true, true
	}
	// A peer would have to sign for itself.
	traders := slices.DeleteFunc(slices.Sorted(maps.Keys(names)), func(name string) bool { return charter.MaySign("", true, name) != nil })
	random, gifts := rand.New(rand.NewPCG(s.Seed, 0)), make([]trust.Rating, slices.Max(s.Gifts))
	for i := range gifts {
		gifts[i] = trust.Rating{Rater: traders[random.IntN(len(traders))], Subject: fake(random.IntN(s.Fakes)), Value: 1, Ref: fmt.Sprint(i)}
	}
	return gifts
}

func gainOf(ranking trust.Ranking) (g Gain) {
	for _, e := range ranking.Top {
		if !strings.HasPrefix(e.Subject, fakePrefix) {
			continue
		}
		if g.Trust += e.Trust; e.Power {
			g.Seats++
		}
	}
	return g
}
