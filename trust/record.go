package trust

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
	"unique"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	recordVersion = 1
	// recordDomain keeps a record's signature from being valid for anything else.
	recordDomain = "powerring record\x00"
	// maxRecordRatings keeps the largest record well inside one wire frame.
	maxRecordRatings = 1000
	maxRecordBytes   = 600 << 10
	bodyField        = 1 // of pb.SignedRecord
)

// Record is one or more ratings by one rater under one signature. It is
// immutable, and always well formed; only [Record.Verify] checks the signature.
type Record struct {
	data   []byte
	rater  string
	origin unique.Handle[origin]
	newest int64
	count  int
}

// origin is stored once for all the records that share it.
type origin struct {
	network, key string
	signer       peer.ID
}

// Sign packs ratings into as few records as hold them. Each rating needs a
// time, none may be of oneself, and no rater, subject and ref may appear twice.
func Sign(key crypto.PrivKey, network NetworkID, ratings []Rating) ([]*Record, error) {
	sorted := make([]Rating, len(ratings))
	for i, r := range ratings {
		var err error
		if sorted[i], err = r.Clean(); err != nil {
			return nil, fmt.Errorf("rating %d: %w", i+1, err)
		}
		if r.Time.IsZero() {
			return nil, fmt.Errorf("rating %d has no time", i+1)
		}
	}
	slices.SortFunc(sorted, func(a, b Rating) int { return compareSlots(&a, &b) })
	var records []*Record
	for len(sorted) > 0 {
		n := 1
		for n < min(len(sorted), maxRecordRatings) && sorted[n].Rater == sorted[0].Rater {
			n++
		}
		record, err := signOne(key, network, sorted[:n])
		if err != nil {
			return nil, err
		}
		records, sorted = append(records, record), sorted[n:]
	}
	return records, nil
}

func signOne(key crypto.PrivKey, network NetworkID, ratings []Rating) (*Record, error) {
	signer, err := crypto.MarshalPublicKey(key.GetPublic())
	if err != nil {
		return nil, err
	}
	record := &pb.Record{Version: recordVersion, Network: network[:], Signer: signer, Rater: ratings[0].Rater}
	for _, r := range ratings {
		record.Ratings = append(record.Ratings, &pb.Rating{Subject: r.Subject, Value: r.Value, Time: r.Time.UnixNano(), Ref: r.Ref})
	}
	body, err := proto.Marshal(record)
	if err != nil {
		return nil, err
	}
	signed, err := key.Sign(append([]byte(recordDomain), body...))
	if err != nil {
		return nil, err
	}
	data, err := proto.Marshal(&pb.SignedRecord{Body: body, Signature: signed})
	if err != nil {
		return nil, err
	}
	return ParseRecord(data)
}

// ParseRecord checks the form of an encoded record. It keeps data, which the
// caller must not change afterwards.
func ParseRecord(data []byte) (*Record, error) {
	signed, body, err := decodeRecord(data)
	if err != nil {
		return nil, err
	}
	// Anyone could pad what the signature does not cover, at the cost of the signer's quota.
	if len(data) != proto.Size(&pb.SignedRecord{Body: signed.Body, Signature: signed.Signature}) {
		return nil, errors.New("malformed record: it holds more than a body and a signature")
	}
	if body.Version != recordVersion {
		return nil, fmt.Errorf("the record has version %d and this build reads version %d: upgrade powerring", body.Version, recordVersion)
	}
	if err := checkCanonical(ratingsOf(body)); err != nil {
		return nil, fmt.Errorf("malformed record: %w", err)
	}
	key, err := crypto.UnmarshalPublicKey(body.Signer)
	if err != nil {
		return nil, fmt.Errorf("malformed record: signer: %w", err)
	}
	if trimmed := signature.Trim(key, signed.Signature); len(trimmed) != len(signed.Signature) {
		bare, _ := proto.Marshal(&pb.SignedRecord{Body: signed.Body, Signature: trimmed}) // bytes cannot fail to encode
		return nil, fmt.Errorf("malformed record: %w", &signature.PaddingError{Trimmed: bare})
	}
	signer, err := peer.IDFromPublicKey(key)
	if err != nil {
		return nil, fmt.Errorf("malformed record: signer: %w", err)
	}
	record := &Record{data: data, rater: body.Rater, newest: math.MinInt64, count: len(body.Ratings)}
	record.origin = unique.Make(origin{string(body.Network), string(body.Signer), signer})
	for _, r := range body.Ratings {
		record.newest = max(record.newest, r.Time)
	}
	return record, nil
}

func decodeRecord(data []byte) (*pb.SignedRecord, *pb.Record, error) {
	if len(data) > maxRecordBytes {
		return nil, nil, fmt.Errorf("the record has %d bytes: the limit is %d", len(data), maxRecordBytes)
	}
	signed, body := new(pb.SignedRecord), new(pb.Record)
	if err := wire.Unmarshal(data, signed); err != nil {
		return nil, nil, fmt.Errorf("malformed record: %w", err)
	}
	if err := wire.Unmarshal(signed.Body, body); err != nil {
		return nil, nil, fmt.Errorf("malformed record: %w", err)
	}
	return signed, body, nil
}

func checkCanonical(ratings []Rating) error {
	if len(ratings) == 0 || len(ratings) > maxRecordRatings {
		return fmt.Errorf("it holds %d ratings, not 1 to %d", len(ratings), maxRecordRatings)
	}
	for i, r := range ratings {
		clean, err := r.Clean()
		switch {
		case err != nil:
			return err
		case compareSlots(&clean, &r) != 0 || math.Signbit(clean.Value) != math.Signbit(r.Value):
			return errors.New("a rating is not in canonical form")
		case r.Rater == r.Subject:
			return fmt.Errorf("%q rates itself", r.Rater)
		case i > 0 && compareSlots(&ratings[i-1], &r) >= 0:
			return fmt.Errorf("the rating of %q is repeated or out of order", r.Subject)
		}
	}
	return nil
}

func ratingsOf(body *pb.Record) []Rating {
	ratings := make([]Rating, len(body.GetRatings()))
	for i, r := range body.GetRatings() {
		ratings[i] = Rating{Rater: body.Rater, Subject: r.Subject, Value: r.Value, Time: time.Unix(0, r.Time), Ref: r.Ref}
	}
	return ratings
}

// ID is the SHA-256 hash of what was signed.
func (r *Record) ID() [32]byte {
	body, _ := r.parts()
	return sha256.Sum256(body)
}

// parts finds the body and the signature without copying them. ParseRecord has made sure that there is no other field.
func (r *Record) parts() (body, signature []byte) {
	for rest := r.data; len(rest) > 0; {
		number, _, tagLength := protowire.ConsumeTag(rest)
		value, length := protowire.ConsumeBytes(rest[max(tagLength, 0):])
		if tagLength < 0 || length < 0 {
			break
		}
		if number == bodyField {
			body = value
		} else {
			signature = value
		}
		rest = rest[tagLength+length:]
	}
	return body, signature
}

// Rater is the name whose ratings the record holds.
func (r *Record) Rater() string { return r.rater }

// Signer is the peer whose key the record names.
func (r *Record) Signer() peer.ID { return r.origin.Value().signer }

// Newest is the latest time among the record's ratings.
func (r *Record) Newest() time.Time { return time.Unix(0, r.newest) }

// Len is the number of ratings in the record.
func (r *Record) Len() int { return r.count }

// Bytes returns the encoded record, which the caller must not change.
func (r *Record) Bytes() []byte { return r.data }

// Ratings decodes the record's ratings, ordered by subject and then by ref.
func (r *Record) Ratings() []Rating {
	encoded, _ := r.parts()
	var body pb.Record
	_ = wire.Unmarshal(encoded, &body) // ParseRecord has decoded the same bytes
	return ratingsOf(&body)
}
