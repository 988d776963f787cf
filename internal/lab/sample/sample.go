// Package sample generates a marketplace's ratings, for the demo and for tests.
package sample

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/powerring/powerring/trust"
)

var (
	moods = []string{
		"amber", "bold", "brisk", "calm", "clever", "copper", "dusty", "eager", "fair", "gentle", "golden", "hardy", "jolly",
		"keen", "lucky", "mellow", "misty", "nimble", "plucky", "quiet", "rosy", "silver", "steady", "sunny", "tidy",
	}
	animals = []string{
		"badger", "beaver", "crane", "falcon", "ferret", "finch", "fox", "gecko", "hare", "heron", "ibis", "lynx",
		"marten", "moose", "newt", "otter", "owl", "panda", "puffin", "raven", "seal", "stoat", "walrus", "wren",
	}
	cheats = []string{"shady-weasel", "shady-viper", "shady-jackal", "shady-vulture", "shady-hyena"}
)

// Market is a generated set of ratings.
type Market struct {
	Ratings []trust.Rating
	// Cheats give each other top marks, and defraud most honest customers.
	Cheats []string
}

// Generate returns the ratings of about the given number of trades among
// traders. A few traders make most trades (Zipf's law), both sides rate each
// trade from -10 to 10, and the same seed gives the same market.
func Generate(seed uint64, traders, trades int) Market {
	m := &market{random: rand.New(rand.NewPCG(seed, 1)), clock: time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)}
	names := m.names(traders)
	popularity := rand.NewZipf(m.random, 1.1, 4, uint64(traders-1))
	for range trades {
		buyer, seller := names[m.random.IntN(traders)], names[popularity.Uint64()]
		if m.random.IntN(2) == 0 {
			buyer = names[popularity.Uint64()]
		}
		if m.random.IntN(40) == 0 {
			m.trade(buyer, cheats[m.random.IntN(len(cheats))], m.verdictOnCheat(), 1)
		} else if buyer != seller {
			m.trade(buyer, seller, m.verdictOnHonest(), m.verdictOnHonest())
		}
	}
	for i, cheat := range cheats {
		for _, accomplice := range cheats[:i] {
			m.trade(cheat, accomplice, 10, 10)
		}
	}
	return Market{m.ratings, cheats}
}

// Demo is the market that `powerring demo` shows.
func Demo() Market { return Generate(1, 500, 3000) }

type market struct {
	random  *rand.Rand
	clock   time.Time
	ratings []trust.Rating
}

func (m *market) names(n int) []string {
	pairs := len(moods) * len(animals)
	names := make([]string, n)
	for i, pick := range m.random.Perm(max(n, pairs))[:n] {
		names[i] = moods[pick%len(moods)] + "-" + animals[pick/len(moods)%len(animals)]
		if pick >= pairs {
			names[i] += fmt.Sprintf("-%d", pick/pairs+1)
		}
	}
	return names
}

func (m *market) trade(buyer, seller string, ofSeller, ofBuyer float64) {
	m.clock = m.clock.Add(time.Duration(1+m.random.IntN(60)) * time.Second)
	ref := fmt.Sprintf("trade-%d", len(m.ratings)/2+1)
	m.ratings = append(m.ratings,
		trust.Rating{Rater: buyer, Subject: seller, Value: ofSeller, Time: m.clock, Ref: ref},
		trust.Rating{Rater: seller, Subject: buyer, Value: ofBuyer, Time: m.clock, Ref: ref})
}

func (m *market) verdictOnHonest() float64 {
	if m.random.IntN(50) == 0 {
		return -float64(1 + m.random.IntN(3)) // a parcel came late
	}
	return float64(1 + m.random.IntN(5))
}

func (m *market) verdictOnCheat() float64 {
	if m.random.IntN(4) == 0 {
		return float64(1 + m.random.IntN(3)) // bait
	}
	return -10
}
