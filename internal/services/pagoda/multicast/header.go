package multicast

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	headerDomain = "powerring stream 1\x00"
	chunkDomain  = "powerring chunk 1\x00"
	// maxHeaderBytes has room for the longest name and the largest RSA key.
	maxHeaderBytes = 4 << 10
	maxChunkBytes  = 64 << 10
	// chunkOverhead is charged beside a chunk's data and signature, in buffers and against rates.
	chunkOverhead = 64
	// maxAge bounds how long an old run can be replayed as a new one, and how far clocks may differ.
	maxAge = 10 * time.Minute
)

var (
	errForged = errors.New("the stream's signature is wrong")
	errStale  = errors.New("the source's time is more than 10 minutes from this peer's: set the clocks")
)

// runID names one run of a stream.
type runID struct {
	ID
	run int64
}

// header is the source's signed description of a run at one moment.
type header struct {
	runID
	signed          *pb.SignedHeader
	key             crypto.PubKey
	network         trust.NetworkID
	stamp           int64
	rate, bandwidth byterate.Rate
	// next is the number of the source's next chunk.
	next uint64
	// closedMs is how long the sender had been done, or nil if it was not.
	closedMs *uint32
	// heard is when the advert arrived, at this peer or at the one that passed the header on.
	heard time.Time
}

// closedBefore reports whether the sender was done before t. The header's travel time is unknown, so a close call gives false.
func (h *header) closedBefore(t time.Time) bool {
	return h.closedMs != nil && h.heard.Add(-time.Duration(*h.closedMs)*time.Millisecond).Before(t)
}

func (h *header) stale(now time.Time) bool { return now.Sub(time.Unix(0, h.stamp)).Abs() > maxAge }

// signedBytes ties a chunk to its network, stream, run and number, so that it is valid nowhere else.
func (h *header) signedBytes(number uint64, c *pb.Chunk) []byte {
	hash := sha256.Sum256(c.Data)
	signed := slices.Concat([]byte(chunkDomain), h.network[:], hash[:])
	for _, word := range []uint64{uint64(h.run), number, uint64(c.Ending)} {
		signed = binary.BigEndian.AppendUint64(signed, word)
	}
	return append(signed, h.Name...)
}

// authentic verifies consecutive chunks. It may run off the loop.
func (h *header) authentic(first uint64, chunks []*pb.Chunk) bool {
	for i, c := range chunks {
		if len(c.Data) > maxChunkBytes || !signature.Verify(h.key, h.signedBytes(first+uint64(i), c), c.Signature) {
			return false
		}
	}
	return true
}

func sizeOf(chunks ...*pb.Chunk) (bytes int) {
	for _, c := range chunks {
		bytes += len(c.Data) + len(c.Signature) + chunkOverhead
	}
	return bytes
}

// verifier reads the headers of one network.
type verifier struct {
	clock   loop.Clock
	network trust.NetworkID
}

func (v verifier) signedBytes(body []byte) []byte {
	return slices.Concat([]byte(headerDomain), v.network[:], body)
}

// readHeader does not check the signature.
func (v verifier) readHeader(signed *pb.SignedHeader) (*header, error) {
	if proto.Size(signed) > maxHeaderBytes {
		return nil, errForged
	}
	key, keyErr := signature.ParseKey(signed.GetKey())
	body, err := wire.Decode[pb.StreamHeader](signed.GetHeader())
	if keyErr != nil || err != nil {
		return nil, errForged
	}
	source, err := peer.IDFromPublicKey(key)
	bare := &pb.SignedHeader{Header: signed.Header, Key: signed.Key, Signature: signed.Signature} // less any unknown fields
	h := &header{
		runID: runID{ID{source, body.Name}, body.Run}, signed: bare, key: key, network: v.network, stamp: body.Stamp,
		rate: byterate.Rate(body.Rate), bandwidth: byterate.Rate(body.Bandwidth), next: body.Next, closedMs: body.ClosedMs, heard: v.clock.Now(),
	}
	if err != nil || h.rate < byterate.Min || h.rate > MaxRate || h.bandwidth.Check() != nil {
		return nil, errForged
	}
	return h, nil
}

func (v verifier) verifyHeader(signed *pb.SignedHeader) (*header, error) {
	h, err := v.readHeader(signed)
	if err != nil {
		return nil, err
	}
	if !signature.Verify(h.key, v.signedBytes(signed.Header), signed.Signature) {
		return nil, errForged
	}
	return h, nil
}

// signer signs this peer's own headers and chunks.
type signer struct {
	verifier  verifier
	key       crypto.PrivKey
	bandwidth func() byterate.Rate
	lastStamp int64
}

// stamp is the time, made to rise with every call.
func (s *signer) stamp() int64 {
	s.lastStamp = max(s.lastStamp+1, s.verifier.clock.Now().UnixNano())
	return s.lastStamp
}

// signHeader fills in the stamp and this peer's bandwidth first.
func (s *signer) signHeader(run *pb.StreamHeader) (*header, error) {
	run.Stamp = s.stamp()
	run.Bandwidth = int64(s.bandwidth())
	body := wire.Encode(run)
	key, keyErr := crypto.MarshalPublicKey(s.key.GetPublic())
	signed, err := s.key.Sign(s.verifier.signedBytes(body))
	if err = errors.Join(keyErr, err); err != nil {
		return nil, err
	}
	return s.verifier.readHeader(&pb.SignedHeader{Header: body, Key: key, Signature: signed})
}

// signChunk may run off the loop.
func (s *signer) signChunk(h *header, number uint64, c *pb.Chunk) (err error) {
	c.Signature, err = s.key.Sign(h.signedBytes(number, c))
	return err
}
