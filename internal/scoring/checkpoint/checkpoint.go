// Package checkpoint defines what scorers sign, and the proofs that tie a subject's figures to it.
// It is pure computation: nothing here sends, waits or stores.
package checkpoint

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const format = 1

// Hash is a SHA-256 hash.
type Hash = [sha256.Size]byte

// Header is what a proposer chooses of an epoch.
type Header struct {
	Network trust.NetworkID
	Epoch   uint64
	// Time is in whole milliseconds, by the proposer's clock.
	Time time.Time
	// Charter is the stamp of the charter under which the input is scored.
	Charter uint64
	// Appointment is that charter's list of scorers, or nil if it names none.
	Appointment []byte
	// Lost are the keys whose ratings may be missing from the input.
	Lost chordadapter.Keys
	// Input is the root of the Merkle tree over the IDs of the records.
	Input Hash
}

// Outcome is what every honest scorer computes from a header's input and charter.
type Outcome struct {
	Subjects, Ratings uint64
	// Total is the sum of all subjects' values.
	Total uint64
	// Digest is for users to compare. A cheat could collide it, so no check rests on it.
	Digest arith.Sum
	// Results is the root of the Merkle tree over all leaves, and Head the hash of those that reach every peer.
	Results, Head Hash
}

// Checkpoint describes one epoch.
type Checkpoint struct {
	Header
	Outcome
}

// SameWork reports whether two headers ask for the same results.
func (h Header) SameWork(other Header) bool {
	return h.Input == other.Input && h.Charter == other.Charter && h.Lost.Equal(other.Lost)
}

// Equal reports whether two headers are of one proposal.
func (h Header) Equal(other Header) bool {
	return h.SameWork(other) && h.Network == other.Network && h.Epoch == other.Epoch && h.Time.Equal(other.Time) &&
		bytes.Equal(h.Appointment, other.Appointment)
}

// Message is the form that ParseHeader reads.
func (h Header) Message() *pb.Header {
	return &pb.Header{
		Network: h.Network[:], Epoch: h.Epoch, TimeMs: h.Time.UnixMilli(), Charter: h.Charter,
		Appointment: h.Appointment, Lost: h.Lost.Bounds(), InputRoot: h.Input[:],
	}
}

// lastTime is the end of the year 9999, past which JSON has no form for a time.
const lastTime = 253_402_300_799_000

// maxEpoch keeps epoch numbers exact in JSON.
const maxEpoch = 1 << 53

// ParseHeader checks the form of a header.
func ParseHeader(m *pb.Header) (Header, error) {
	if len(m.GetNetwork()) != sha256.Size || len(m.InputRoot) != sha256.Size || m.Epoch == 0 || m.Epoch > maxEpoch || m.TimeMs < 0 || m.TimeMs > lastTime {
		return Header{}, errors.New("the checkpoint's header is malformed")
	}
	return Header{
		Network: trust.NetworkID(m.Network), Epoch: m.Epoch, Time: time.UnixMilli(m.TimeMs).UTC(), Charter: m.Charter,
		Appointment: m.Appointment, Lost: chordadapter.KeysFrom(m.Lost), Input: Hash(m.InputRoot),
	}, nil
}

func (c Checkpoint) encode() []byte {
	return wire.Encode(&pb.Checkpoint{
		Format: format, Header: c.Message(), Subjects: c.Subjects, Ratings: c.Ratings, Total: c.Total,
		Digest: c.Digest.Bytes(), ResultsRoot: c.Results[:], HeadHash: c.Head[:],
	})
}

func decode(body []byte) (Checkpoint, error) {
	m, err := wire.Decode[pb.Checkpoint](body)
	switch {
	case err != nil:
		return Checkpoint{}, err
	case m.Format != format:
		return Checkpoint{}, fmt.Errorf("the checkpoint has format %d and this build reads format %d: upgrade powerring", m.Format, format)
	case len(m.ResultsRoot) != sha256.Size || len(m.HeadHash) != sha256.Size || m.Subjects > math.MaxInt32 || m.Ratings > maxEpoch:
		return Checkpoint{}, errors.New("the checkpoint is malformed")
	}
	header, err := ParseHeader(m.Header)
	return Checkpoint{header, Outcome{m.Subjects, m.Ratings, m.Total, arith.SumOf(m.Digest), Hash(m.ResultsRoot), Hash(m.HeadHash)}}, err
}

// IDOf shortens a hash to name a checkpoint or an input in requests. The top bit is set, which leaves small numbers free.
func IDOf(hash Hash) uint64 { return binary.BigEndian.Uint64(hash[:]) | 1<<63 }
