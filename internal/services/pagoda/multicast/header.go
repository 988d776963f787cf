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
	// maxAge bounds for how long an old run can be passed off as a new one, and how far clocks may differ.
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

// header describes a run. Its signature holds.
type header struct {
	runID
	signed          *pb.SignedHeader
	key             crypto.PubKey
	network         trust.NetworkID
	stamp           int64
	rate, bandwidth byterate.Rate
	next            uint64
	// closedFor is nil while the sender is not done.
	closedFor *uint32
	// heard is when the advert came, to this peer or to the one that told it.
	heard time.Time
}

// closedBefore errs toward no, by the time that the header took to travel.
func (h *header) closedBefore(t time.Time) bool {
	return h.closedFor != nil && h.heard.Add(-time.Duration(*h.closedFor)*time.Millisecond).Before(t)
}

func (s *Streams) stamp() int64 {
	s.lastStamp = max(s.lastStamp+1, s.Env.Now().UnixNano())
	return s.lastStamp
}

// signHeader adds what this peer has to say of any run.
func (s *Streams) signHeader(run *pb.StreamHeader) (*header, error) {
	run.Stamp, run.Bandwidth = s.stamp(), int64(s.Pagoda.Bandwidth())
	body := wire.Encode(run)
	key, keyErr := crypto.MarshalPublicKey(s.Key.GetPublic())
	signature, err := s.Key.Sign(slices.Concat([]byte(headerDomain), s.Network[:], body))
	if err = errors.Join(keyErr, err); err != nil {
		return nil, err
	}
	return s.readHeader(&pb.SignedHeader{Header: body, Key: key, Signature: signature})
}

// readHeader does not check the signature.
func (s *Streams) readHeader(signed *pb.SignedHeader) (*header, error) {
	if proto.Size(signed) > maxHeaderBytes {
		return nil, errForged
	}
	key, keyErr := crypto.UnmarshalPublicKey(signed.GetKey())
	body, err := wire.Decode[pb.StreamHeader](signed.GetHeader())
	if keyErr != nil || err != nil {
		return nil, errForged
	}
	source, err := peer.IDFromPublicKey(key)
	h := &header{
		runID: runID{ID{source, body.Name}, body.Run}, signed: signed, key: key, network: s.Network, stamp: body.Stamp,
		rate: byterate.Rate(body.Rate), bandwidth: byterate.Rate(body.Bandwidth), next: body.Next, closedFor: body.ClosedMs, heard: s.Env.Now(),
	}
	if err != nil || h.rate < byterate.Min || h.rate > MaxRate || h.bandwidth.Check() != nil {
		return nil, errForged
	}
	return h, nil
}

func (s *Streams) verifyHeader(signed *pb.SignedHeader) (*header, error) {
	h, err := s.readHeader(signed)
	if err != nil {
		return nil, err
	}
	if ok, err := h.key.Verify(slices.Concat([]byte(headerDomain), s.Network[:], signed.Header), signed.Signature); err != nil || !ok {
		return nil, errForged
	}
	return h, nil
}

func (s *Streams) checkAge(h *header) error {
	if s.Env.Now().Sub(time.Unix(0, h.stamp)).Abs() > maxAge {
		return errStale
	}
	return nil
}

// signedBytes ties a chunk to its place, so that it fits no other.
func (h *header) signedBytes(number uint64, c *pb.Chunk) []byte {
	hash := sha256.Sum256(c.Data)
	signed := slices.Concat([]byte(chunkDomain), h.network[:], hash[:])
	for _, word := range []uint64{uint64(h.run), number, uint64(c.Ending)} {
		signed = binary.BigEndian.AppendUint64(signed, word)
	}
	return append(signed, h.Name...)
}

// authentic runs off the loop.
func (h *header) authentic(first uint64, chunks []*pb.Chunk) bool {
	for i, c := range chunks {
		if ok, err := h.key.Verify(h.signedBytes(first+uint64(i), c), c.Signature); err != nil || !ok || len(c.Data) > maxChunkBytes {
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
