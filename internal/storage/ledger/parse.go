package ledger

import (
	"errors"

	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/trust"
)

// Parse is trust.ParseRecord for what a store, an export or another peer holds. Earlier builds
// accepted padded signatures, so it removes the padding instead of refusing the record. That
// leaves the record's ID as it is, and peers with either form agree.
func Parse(data []byte) (*trust.Record, error) {
	record, err := trust.ParseRecord(data)
	if padded, ok := errors.AsType[*signature.PaddingError](err); ok {
		return trust.ParseRecord(padded.Trimmed)
	}
	return record, err
}
