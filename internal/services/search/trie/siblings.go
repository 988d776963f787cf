package trie

import (
	"hash/fnv"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/transport/pb"
)

// table is a child's copy of its parent's other children, refreshed once a period.
// With it a search goes to the siblings directly, which takes load off the peers near the root.
// It may be stale, so it only suggests subtrees and never rules one out.
type table struct {
	hash    uint64
	entries []entry
}

type entry struct {
	head   chordadapter.Member
	sketch sketch.Sketch
}

// shareTable adds this peer's other children to its reply to the child at a fork, unless the child's copy is current.
func (x *segment) shareTable(at *fork, known uint64, reply *pb.MeetReply) {
	var subtrees []*pb.Subtree
	for _, f := range x.forks {
		if f != at && f.child != nil {
			subtrees = append(subtrees, &pb.Subtree{Head: f.child.head.Encode(), Sketch: f.child.encoded})
		}
	}
	hash := fnv.New64a()
	for _, s := range subtrees {
		hash.Write(s.Head)
		hash.Write(s.Sketch)
	}
	reply.TableHash = hash.Sum64()
	if reply.TableHash != known {
		reply.Table = subtrees
	}
}

// decodeTable leaves out what is malformed.
func decodeTable(ring *chordadapter.Ring, kind sketch.Kind, reply *pb.MeetReply) table {
	t := table{hash: reply.TableHash}
	for _, s := range reply.Table[:min(len(reply.Table), keyBits)] {
		head, err := ring.DecodeMember(s.Head)
		if d, malformed := kind.Decode(s.Sketch); err == nil && malformed == nil {
			t.entries = append(t.entries, entry{head, d})
		}
	}
	return t
}
