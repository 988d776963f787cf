package trie

import (
	"math"
	"slices"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/services/service"
)

// Query asks for K peers whose values lie from Min to Max, both included.
type Query struct {
	Spec
	Min, Max float64
	K        int
	// MinScore, if set, is the least score that a match may have.
	MinScore *float64
}

// Match is a peer that has answered with a value in the range.
type Match struct {
	chordadapter.Contact
	Value float64
	// Score is set if the query has had it confirmed.
	Score *float64
	// Client is set for one that has not answered itself, but has lately signed that it is up.
	Client bool
}

// Result is what a search has found, highest value first.
type Result struct {
	Matches []Match
	// Visited counts the peers that were asked, the asker among them.
	Visited int
	// Complete is true for K matches, and for fewer if no part of the ring is left to search.
	Complete bool
}

// ParseSpec reads the names that a user gave. An empty sketch or mapping means the default.
func ParseSpec(name, sketchName, mappingName string) (Spec, error) {
	name, err := service.CleanName("attribute", name)
	if err != nil {
		return Spec{}, err
	}
	kind, err := choose("digest", sketchName, sketch.Names)
	if err != nil {
		return Spec{}, err
	}
	mapping, err := choose("mapping", mappingName, MappingNames)
	return Spec{name, sketch.Kind(kind), Mapping(mapping)}, err
}

func choose(what, word string, names []string) (int, error) {
	if i := slices.Index(names, strings.ToLower(word)); i >= 0 || word == "" {
		return max(i, 0), nil
	}
	return 0, errkind.Invalid("there is no %s %.40q: use %s", what, word, strings.Join(names, " or "))
}

// Check says what is wrong with a query. A reversed range is valid, and matches nothing.
func (q Query) Check() error {
	if math.IsNaN(q.Min) || math.IsNaN(q.Max) || q.MinScore != nil && math.IsNaN(*q.MinScore) {
		return errkind.Invalid("the least value, the greatest or the least score is NaN: use a number")
	}
	return attribute.CheckK(q.K)
}

func (q Query) holds(value float64) bool { return q.Min <= value && value <= q.Max }
