package trust

import (
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/powerring/powerring/internal/base/signature"
)

// batchRecords is about where a larger batch gets no cheaper for each signature.
const batchRecords = 512

var errSignature = errors.New("the record's signature is wrong")

// Verify checks that the record's signer signed it, for this network. Whether
// that signer may speak for the rater is for the network's charter to say.
func (r *Record) Verify(network NetworkID) error { return VerifyAll(network, []*Record{r})[0] }

// VerifyAll returns what [Record.Verify] would for each record. For many it is
// about four times as fast.
func VerifyAll(network NetworkID, records []*Record) []error {
	verdicts := make([]error, 0, len(records))
	for batch := range slices.Chunk(records, batchRecords) {
		verdicts = append(verdicts, verifyBatch(network, batch)...)
	}
	return verdicts
}

// verifyBatch uses the cofactored equation, under which a signature gets the same
// verdict in any batch as alone. Managers could otherwise be made to disagree.
func verifyBatch(network NetworkID, records []*Record) []error {
	verdicts, batch := make([]error, len(records)), ed25519.NewBatchVerifierWithCapacity(len(records))
	var batched []int
	var key verifyingKey
	for i, r := range records {
		body, signed := r.parts()
		from := r.origin.Value()
		if from.network != string(network[:]) {
			verdicts[i] = errors.New("the record was signed for another network")
			continue
		}
		if verdicts[i] = key.load(from.key); verdicts[i] != nil {
			continue
		}
		if message := append([]byte(recordDomain), body...); key.expanded != nil {
			batch.AddExpanded(key.expanded, message, signed)
			batched = append(batched, i)
		} else if !signature.Verify(key.general, message, signed) {
			verdicts[i] = errSignature
		}
	}
	_, valid := batch.Verify(nil)
	for place, i := range batched {
		if !valid[place] {
			verdicts[i] = errSignature
		}
	}
	return verdicts
}

// verifyingKey is the latest signer's, as an issuer signs many records in a row.
type verifyingKey struct {
	encoded  string
	general  crypto.PubKey
	expanded *ed25519.ExpandedPublicKey // nil for a key of another kind
}

func (k *verifyingKey) load(encoded string) error {
	if k.general != nil && k.encoded == encoded {
		return nil
	}
	general, err := crypto.UnmarshalPublicKey([]byte(encoded))
	if err != nil {
		return err
	}
	next := verifyingKey{encoded: encoded, general: general}
	if general.Type() == crypto.Ed25519 {
		raw, _ := general.Raw() // which cannot fail for this kind
		if next.expanded, err = ed25519.NewExpandedPublicKey(raw); err != nil {
			return errSignature
		}
	}
	*k = next
	return nil
}
