package main

import (
	"encoding/binary"
	"errors"
	"iter"
	"slices"
)

const (
	windowSize = 32
	// One window in sampleRate is kept. Its content alone decides which, so that
	// all monitors keep the same ones, wherever in a packet they lie.
	sampleRate = 8
	base       = 0x9e3779b97f4a7c15
)

type fingerprint uint64

// sample yields each of a payload's sampled windows once.
func sample(payload []byte) iter.Seq2[fingerprint, []byte] {
	return func(yield func(fingerprint, []byte) bool) {
		seen := make(map[fingerprint]bool, len(payload)/sampleRate)
		// The hash is the window as a polynomial in base; a byte that leaves it has the weight leaving.
		hash, leaving := uint64(0), uint64(1)
		for i, entering := range payload {
			hash = hash*base + uint64(entering)
			if i < windowSize {
				leaving *= base
			} else {
				hash -= leaving * uint64(payload[i-windowSize])
			}
			if f := fingerprint(scramble(hash)); i+1 >= windowSize && f%sampleRate == 0 && !seen[f] {
				seen[f] = true
				if !yield(f, payload[i+1-windowSize:i+1]) {
					return
				}
			}
		}
	}
}

// scramble lets every bit affect the low ones, which in the polynomial depend on the bytes' low bits only.
func scramble(x uint64) uint64 {
	x = (x ^ x>>32 + 1) * base
	x = (x ^ x>>29) * base
	return x ^ x>>32
}

// listVersion starts each list, which also keeps an empty one from being an abstention.
const listVersion = 1

func encodeList(list ...fingerprint) []byte {
	data := []byte{listVersion}
	for _, f := range list {
		data = binary.BigEndian.AppendUint64(data, uint64(f))
	}
	return data
}

func decodeList(data []byte) (list []fingerprint, _ error) {
	if len(data)%8 != 1 || len(data)/8 > maxTrees+1 || data[0] != listVersion {
		return nil, errors.New("a peer sent a malformed list of fingerprints")
	}
	for f := range slices.Chunk(data[1:], 8) {
		list = append(list, fingerprint(binary.BigEndian.Uint64(f)))
	}
	return list, nil
}
