package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"

	"example.com/powerring-examples/internal/capture"

	"github.com/powerring/powerring/peer"
)

const (
	nominateReducer = "signatures/nominate"
	countReducer    = "signatures/count"
	tallyReducer    = "signatures/tally"
)

// monitor reads its capture twice: to nominate what repeats in it, and then to count what
// anyone has nominated. So even a single sighting counts, yet few fingerprints are ever kept.
type monitor struct {
	path     string
	nominees []fingerprint
	tallies  atomic.Pointer[map[fingerprint]*tally]
}

// load also returns what it has read before an error in the file.
func load(ctx context.Context, path string, threshold uint8, notes io.Writer) (*monitor, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	filter := newPrefilter(threshold, info.Size())
	var payloads, clipped int
	err = capture.ReadFile(ctx, path, func(p capture.Packet) {
		if p.Clipped {
			clipped++
		}
		if len(p.Payload) >= windowSize {
			payloads++
		}
		for f := range sample(p.Payload) {
			filter.add(f)
		}
	})
	if clipped > 0 {
		_, _ = fmt.Fprintf(notes, "warning: %q lacks the ends of %d packets, which cannot be searched: capture with tcpdump -s 0\n", path, clipped)
	} else if err == nil && payloads == 0 {
		_, _ = fmt.Fprintf(notes, "warning: %q has no IP payload of %d bytes or more: check the capture's interface and filter\n", path, windowSize)
	}
	return &monitor{path: path, nominees: shortlist(filter.nominees)}, err
}

func (m *monitor) Reducers() map[string]peer.Reducer {
	return map[string]peer.Reducer{nominateReducer: nominator{m}, countReducer: counter{m}, tallyReducer: tallier{m}}
}

// nominator gathers the monitors' nominees.
type nominator struct{ *monitor }

func (m nominator) Local(context.Context, []byte) ([]byte, error) {
	return encodeList(m.nominees...), nil
}

func (nominator) Merge(_, a, b []byte) ([]byte, error) {
	first, errA := decodeList(a)
	second, errB := decodeList(b)
	return encodeList(shortlist(append(first, second...))...), errors.Join(errA, errB)
}

// counter has each monitor count a list of fingerprints, and merges only their acknowledgements.
type counter struct{ *monitor }

func (m counter) Local(ctx context.Context, arg []byte) ([]byte, error) {
	list, err := decodeList(arg)
	if err != nil {
		return nil, err
	}
	tallies := map[fingerprint]*tally{}
	for _, f := range list {
		tallies[f] = &tally{}
	}
	err = capture.ReadFile(ctx, m.path, func(p capture.Packet) {
		for f, window := range sample(p.Payload) {
			if t := tallies[f]; t != nil {
				if t.Repeats++; t.Window == nil {
					t.Window = slices.Clone(window)
				}
				t.Sources.add(p.Source)
				t.Destinations.add(p.Destination)
			}
		}
	})
	// The first reading has reported a flaw in the file already.
	if err != nil && !errors.Is(err, capture.ErrIncomplete) {
		return nil, err
	}
	m.tallies.Store(&tallies)
	return []byte("counted"), nil
}

func (counter) Merge(_, a, b []byte) ([]byte, error) { return []byte(min(string(a), string(b))), nil }

// tallier adds up the tallies of one fingerprint.
type tallier struct{ *monitor }

func (m tallier) Local(_ context.Context, arg []byte) ([]byte, error) {
	list, err := decodeList(arg)
	if err != nil {
		return nil, err
	}
	tallies := m.tallies.Load()
	if len(list) != 1 || tallies == nil || (*tallies)[list[0]] == nil {
		return nil, errors.New("it has not counted that fingerprint")
	}
	return json.Marshal((*tallies)[list[0]])
}

func (tallier) Merge(_, a, b []byte) ([]byte, error) {
	var sum tally
	if err := errors.Join(sum.addEncoded(a), sum.addEncoded(b)); err != nil {
		return nil, err
	}
	return json.Marshal(&sum)
}
