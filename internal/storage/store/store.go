// Package store is a peer's disk: buckets of keys and values with atomic,
// synced commits, in a bbolt file or, for the simulator, in memory.
package store

// Bucket is a namespace of keys.
type Bucket string

// The store's buckets.
const (
	// Meta holds single values under the keys below.
	Meta Bucket = "meta"
	// Managed holds the records of the raters that this peer manages.
	Managed Bucket = "managed"
	// Submitted holds this peer's own copy of the records that it submitted, but need not
	// repeat those that it has signed itself and holds in Managed.
	Submitted Bucket = "submitted"
	// Scored holds a scorer's copy of all records.
	Scored Bucket = "scored"
	// Outbox holds the records that a client has yet to deliver.
	Outbox Bucket = "outbox"
)

var buckets = []Bucket{Meta, Managed, Submitted, Scored, Outbox}

// The keys of Meta.
const (
	KeyOwner      = "owner"
	KeyInvite     = "invite"
	KeyCharter    = "charter"
	KeyRing       = "ring"
	KeyFull       = "full"
	KeyServed     = "served"
	KeyAttributes = "attributes"
	// KeyScoredFull is for Scored what KeyFull is for Managed: the keys whose records are all there.
	KeyScoredFull = "scored-full"
	// KeyCheckpoint has the served checkpoint with this peer's results. KeyServed has
	// the epoch that the first release served, which has no checkpoint.
	KeyCheckpoint = "checkpoint"
	// KeySigned has the highest number of an epoch that this peer has signed.
	KeySigned = "signed"
	// KeySingleCopies is not empty while a client has submissions that only a ring of one has taken.
	KeySingleCopies = "single-copies"
)

// Op sets or deletes one key.
type Op struct {
	Bucket Bucket
	Key    []byte
	Value  []byte
	Delete bool
}

// Disk is safe for concurrent use. Its methods block, so protocol code calls
// them off the loop.
type Disk interface {
	// Get returns nil for a key that is not set.
	Get(bucket Bucket, key string) ([]byte, error)
	// Scan visits a bucket in key order. The visitor may keep the value.
	Scan(bucket Bucket, visit func(value []byte) error) error
	// Commit applies all the ops or none, and returns once they are durable.
	Commit(ops []Op) error
	// CheckRoom fails if a commit of so many bytes might. It changes nothing.
	CheckRoom(bytes int) error
}

func sizeOf(ops []Op) (bytes int) {
	for _, op := range ops {
		bytes += len(op.Key) + len(op.Value)
	}
	return bytes
}

// SetMeta is the op that sets a key of Meta.
func SetMeta(key string, value []byte) Op {
	return Op{Bucket: Meta, Key: []byte(key), Value: value}
}
