// Package proof checks what a network's scorers have signed about one name, with no peer and no connection.
//
// A proof comes from `powerring score --proof`, from the HTTP API, or from the method Prove of a peer.
// It holds a checkpoint with the scorers' signatures, and the Merkle path from the name's figures to that
// checkpoint. If the founder has named the scorers it holds that appointment too, and then the network's
// ID is all that a verifier needs to know.
package proof

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/trust"
)

// Statement is what a proof shows.
type Statement struct {
	// Entry has only the name if NoScore is set.
	trust.Entry
	// NoScore is true if the epoch does not rank the name. Unless the epoch is complete, the name may yet have ratings.
	NoScore bool            `json:"no_score"`
	Network trust.NetworkID `json:"network"`
	Epoch   uint64          `json:"epoch"`
	// Complete is false if the epoch lacked some ratings.
	Complete bool `json:"complete"`
	// Published is when the epoch's input was fixed, by the scorers' clocks.
	Published time.Time `json:"published"`
	// Digest and Subjects are those of the epoch's whole ranking.
	Digest   string `json:"digest"`
	Subjects int    `json:"subjects"`
	// Signers are the scorers whose signatures the proof holds.
	Signers []peer.ID `json:"signers"`
	// CharterVersion is that of the charter under which the epoch was scored.
	CharterVersion int `json:"charter_version"`
	// Appointed is true if the founder named the signers in that charter. A later one may have replaced them.
	Appointed bool `json:"appointed"`
	// NotCovered lists the fields that [VerifyJSON] has read but that nobody has signed.
	NotCovered []string `json:"not_covered"`
}

// Verify returns what a proof shows of a name. Use the figures that it returns, and not those that came beside the proof.
func Verify(proof []byte, name string, policy Policy) (Statement, error) {
	name, err := trust.CleanName(name)
	if err != nil {
		return Statement{}, fmt.Errorf("the subject: %w", err)
	}
	parsed, err := checkpoint.ParseProof(proof, policy.Network)
	if err != nil {
		return Statement{}, fmt.Errorf("the proof is not valid (%w): check the network's ID, or get the proof again", err)
	}
	if !parsed.Table.Covered().Covers(checkpoint.KeysOf(name)) {
		return Statement{}, fmt.Errorf("the proof says nothing about %q: get one for that name", name)
	}
	if !bytes.Equal(proof, checkpoint.EncodeProof(parsed.Signed, parsed.Table, name)) {
		return Statement{}, fmt.Errorf("the proof has been changed, or was made for another name than %q: get it again", name)
	}
	if err := errors.Join(policy.checkSigners(parsed.Signed), policy.checkAge(parsed.Header)); err != nil {
		return Statement{}, err
	}
	leaf, found := parsed.Table.Find(name)
	leaf.Subject = name
	epoch := parsed.Describe()
	return Statement{
		Entry: parsed.Entry(leaf), NoScore: !found, Network: policy.Network,
		Epoch: epoch.Epoch, Complete: epoch.Complete, Published: parsed.Time, Digest: epoch.Digest, Subjects: epoch.Subjects,
		Signers: parsed.Signers, CharterVersion: int(charterVersion(parsed.Header)), Appointed: len(parsed.Appointment) > 0, NotCovered: []string{},
	}, nil
}
