package node

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

const (
	chartReducer = "node/chart"
	// maxCharted members fit a frame with the most trees, and are more than a picture can show.
	maxCharted = 1024
	maxRoots   = 8
)

// Chart is the ring and its trees, as the members themselves see them.
type Chart struct {
	// Members are in the order of their positions.
	Members []Charted
	// Keys and Roots have an entry for each tree.
	Keys  []chordadapter.Key
	Roots []chordadapter.Member
	// Peers counts those that answered, listed or not.
	Peers int
	// Complete is true if every member is listed.
	Complete bool
}

// Charted is a member, with its parent in each tree.
type Charted struct {
	chordadapter.Member
	Parents []peer.ID
}

// Chart asks every member for its place in the ranking's trees.
func (n *Node) Chart(timeout time.Duration, done func(Chart, error)) {
	chart, deadline := Chart{Keys: ranking.TreeKeys(n.charter.Trees)}, loop.NewDeadline(n.env, timeout)
	chart.Roots = make([]chordadapter.Member, len(chart.Keys))
	found := loop.Join(len(chart.Keys), func(err error) {
		if err != nil {
			done(Chart{}, err)
			return
		}
		n.fillChart(chart, min(deadline.Left(), aggregate.TreeTimeout(n.Ring, 0)), done)
	})
	for i, key := range chart.Keys {
		n.Ring.Lookup(key, timeout/2, func(at chordadapter.Location, err error) {
			chart.Roots[i] = at.Responder
			found(err)
		})
	}
}

func (n *Node) fillChart(chart Chart, timeout time.Duration, done func(Chart, error)) {
	roots := &pb.Chart{}
	for _, root := range chart.Roots {
		roots.Members = append(roots.Members, charted(root))
	}
	query := dat.Query{Key: chordadapter.KeyOf(chartReducer), Reducer: chartReducer, Arg: wire.Encode(roots)}
	n.Trees.Ask(query, timeout, func(result dat.Result, err error) {
		listed, malformed := wire.Decode[pb.Chart](result.Value)
		for _, entry := range listed.GetMembers() {
			if member, err := n.Ring.DecodeMember(entry.Member); err == nil && wellFormed(member.ID) && len(entry.Parents) == len(chart.Roots) {
				chart.Members = append(chart.Members, Charted{member, idsOf(entry.Parents)})
			}
		}
		slices.SortFunc(chart.Members, func(a, b Charted) int { return cmp.Compare(a.Position, b.Position) })
		chart.Peers, chart.Complete = result.Peers, result.Exact && len(chart.Members) == result.Peers
		done(chart, cmp.Or(err, malformed))
	})
}

func wellFormed(id peer.ID) bool {
	_, err := peer.IDFromBytes([]byte(id))
	return err == nil
}

func idsOf(raw [][]byte) []peer.ID {
	ids := make([]peer.ID, len(raw))
	for i := range raw {
		ids[i], _ = peer.IDFromBytes(raw[i]) // a malformed parent is none
	}
	return ids
}

func charted(m chordadapter.Member) *pb.Charted {
	m.Addrs = nil
	return &pb.Charted{Member: m.Encode()}
}

// charting is the reducer that lists members.
type charting struct{ *Node }

func (c charting) Local(arg []byte) ([]byte, error) {
	roots, err := wire.Decode[pb.Chart](arg)
	if err != nil || len(roots.Members) > maxRoots {
		return nil, errors.New("malformed list of roots")
	}
	own := charted(c.Ring.Self())
	for _, entry := range roots.Members {
		root, err := c.Ring.DecodeMember(entry.Member)
		if err != nil {
			return nil, err
		}
		parent, _ := c.Trees.Parent(root)
		own.Parents = append(own.Parents, []byte(parent.ID))
	}
	return wire.Encode(&pb.Chart{Members: []*pb.Charted{own}}), nil
}

// Merge keeps the lowest IDs, which stand evenly round the ring.
func (charting) Merge(_, a, b []byte) ([]byte, error) {
	both, err := wire.Decode[pb.Chart](slices.Concat(a, b)) // which joins their lists
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(both.Members, func(x, y *pb.Charted) int { return bytes.Compare(x.Member, y.Member) })
	members := slices.CompactFunc(both.Members, func(x, y *pb.Charted) bool { return bytes.Equal(x.Member, y.Member) })
	return wire.Encode(&pb.Chart{Members: members[:min(len(members), maxCharted)]}), nil
}
