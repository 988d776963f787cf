package replica

import (
	"crypto/sha256"
	"iter"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
)

// cachedDigests has room for a peer that compares with every member of a large ring.
const cachedDigests = 4096

// span is the marks from first to last, both included.
type span struct{ first, last ledger.Mark }

func spansOf(keys chordadapter.Keys) (spans []span) {
	for first, last := range keys.Spans() {
		spans = append(spans, span{ledger.First(first), ledger.Last(last)})
	}
	return spans
}

func spanFrom(piece *pb.Piece) span {
	return span{markFrom(piece.GetFirst()), markFrom(piece.GetLast())}
}

func (s span) message() *pb.Piece {
	return &pb.Piece{First: markMessage(s.first), Last: markMessage(s.last)}
}

func (s span) of(set ledger.Set) iter.Seq[*ledger.Record] { return set.Between(s.first, s.last) }

func (s span) contains(mark ledger.Mark) bool { return !mark.Before(&s.first) && !s.last.Before(&mark) }

func (s span) emptyIn(set ledger.Set) bool {
	for range s.of(set) {
		return false
	}
	return true
}

// digest stands for some records. That of no records is zero.
type digest [sha256.Size]byte

func digestFrom(data []byte) (d digest) {
	copy(d[:], data)
	return d
}

// digestOf hashes the records' IDs in order. Peers of protocol 1.0.0 know only the sum of
// the IDs, for which a signer could make records that hide a difference between replicas.
func digestOf(records iter.Seq[*ledger.Record], hashed bool) digest {
	if !hashed {
		return digestFrom(ledger.Digest(records).Bytes())
	}
	hash := sha256.New()
	empty := true
	for record := range records {
		hash.Write(record.Mark.ID[:])
		empty = false
	}
	if empty {
		return digest{}
	}
	return digestFrom(hash.Sum(nil))
}

type digestKey struct {
	set    ledger.Version
	span   span
	hashed bool
}

// digestCache spares an idle ring from reading all its records at each comparison.
type digestCache struct {
	recent *simplelru.LRU[digestKey, digest]
}

func newDigestCache() digestCache {
	recent, _ := simplelru.NewLRU[digestKey, digest](cachedDigests, nil) // fails only for a size below 1
	return digestCache{recent}
}

// get gives the digest of each span of a set. It may call done before it returns.
func (c digestCache) get(scan scanner, set ledger.Set, spans []span, hashed bool, done func([]digest)) {
	version := set.Version()
	digests := make([]digest, len(spans))
	var missing []span
	var places []int
	for i, s := range spans {
		var cached bool
		if digests[i], cached = c.recent.Get(digestKey{version, s, hashed}); !cached {
			missing = append(missing, s)
			places = append(places, i)
		}
	}
	scan(set, missing, func() {
		for _, i := range places {
			digests[i] = digestOf(spans[i].of(set), hashed)
		}
	}, func() {
		for _, i := range places {
			c.recent.Add(digestKey{version, spans[i], hashed}, digests[i])
		}
		done(digests)
	})
}
