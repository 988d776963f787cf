package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/axiomhq/hyperloglog"
)

const (
	maxExact = 128
	// A sketch has 2^precision registers of a byte, for a standard error of 1.04/64.
	precision = 12
)

// tally is what is known of one fingerprint.
type tally struct {
	// Window is nil where the fingerprint was not seen.
	Window                []byte
	Repeats               uint64
	Sources, Destinations addressSet
}

// addEncoded adds a tally that a peer sent.
func (t *tally) addEncoded(data []byte) error {
	var other tally
	if err := json.Unmarshal(data, &other); err != nil {
		return fmt.Errorf("a peer sent a malformed tally: %.100q", err.Error())
	}
	if other.Repeats == 0 {
		return nil
	}
	if len(other.Window) != windowSize {
		return errors.New("a peer sent a window of the wrong size")
	}
	// Windows differ only if fingerprints collide, but the order of merges must not matter even then.
	if bytes.Compare(other.Window, t.Window) > 0 {
		t.Window = other.Window
	}
	t.Repeats += other.Repeats
	return errors.Join(t.Sources.merge(other.Sources), t.Destinations.merge(other.Destinations))
}

// addressSet lists up to maxExact addresses, in order. Past that it has only a sketch.
type addressSet struct {
	Exact  []netip.Addr `json:",omitempty"`
	Sketch *sketch      `json:",omitempty"`
}

func (s *addressSet) add(address netip.Addr) {
	if s.Sketch != nil {
		s.Sketch.Insert(address.AsSlice())
	} else if i, found := slices.BinarySearchFunc(s.Exact, address, netip.Addr.Compare); !found {
		if s.Exact = slices.Insert(s.Exact, i, address); len(s.Exact) > maxExact {
			s.startSketch()
		}
	}
}

func (s *addressSet) startSketch() {
	registers, _ := hyperloglog.NewSketch(precision, false) // Only the precision can be wrong.
	exact := s.Exact
	s.Exact, s.Sketch = nil, &sketch{*registers}
	for _, address := range exact {
		s.add(address)
	}
}

func (s *addressSet) merge(other addressSet) error {
	for _, address := range other.Exact {
		s.add(address.WithZone(""))
	}
	if other.Sketch == nil {
		return nil
	}
	if s.Sketch == nil {
		s.startSketch()
	}
	return s.Sketch.Merge(&other.Sketch.Sketch)
}

// count is past maxExact if, and only if, it is an estimate.
func (s *addressSet) count() uint64 {
	if s.Sketch != nil {
		return max(s.Sketch.Estimate(), maxExact+1)
	}
	return uint64(len(s.Exact))
}

// sketch gives a HyperLogLog a form in JSON.
type sketch struct{ hyperloglog.Sketch }

func (s *sketch) MarshalJSON() ([]byte, error) {
	data, err := s.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return json.Marshal(data)
}

func (s *sketch) UnmarshalJSON(text []byte) error {
	var data []byte
	if err := json.Unmarshal(text, &data); err != nil {
		return err
	}
	return s.UnmarshalBinary(data)
}
