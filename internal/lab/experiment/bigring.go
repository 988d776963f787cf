package experiment

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// BigRing holds real peers to one machine's scores and to the simulator's trees.
type BigRing struct {
	// Setup is for the simulated rings, which have as many peers as the real one.
	Setup
	Ratings []trust.Rating
	// Done is told of each step.
	Done func(step string, took time.Duration)
}

// BigRingResult is OK if the digest is right and no edge differs.
type BigRingResult struct {
	Peers       int     `json:"peers"`
	Digest      string  `json:"digest"`
	RightDigest bool    `json:"right_digest"`
	Seconds     float64 `json:"epoch_seconds"`
	Real        Shapes  `json:"real"`
	// Twin is a simulated ring with the real one's positions.
	Twin           Shapes `json:"twin"`
	Edges          int    `json:"edges"`
	DifferingEdges int    `json:"differing_edges"`
	// Simulated is a ring whose peers found their own positions.
	Simulated Shapes `json:"simulated"`
	OK        bool   `json:"ok"`
}

// Run starts the real peers on loopback.
func (b BigRing) Run(ctx context.Context) (result BigRingResult, err error) {
	start := time.Now()
	r, err := startRealRing(ctx, b.Peers)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	b.Done("Started the peers", time.Since(start))
	result.Peers = b.Peers
	if err := b.rank(ctx, r, &result); err != nil {
		return result, err
	}
	if err := b.compareTrees(ctx, r, &result); err != nil {
		return result, err
	}
	result.OK = result.RightDigest && result.DifferingEdges == 0
	return result, nil
}

func (b BigRing) rank(ctx context.Context, r *realRing, result *BigRingResult) error {
	want, err := trust.Rank(b.Ratings, trust.DefaultParams())
	if err != nil {
		return err
	}
	start := time.Now()
	if err := r.Peers[0].Submit(ctx, b.Ratings...); err != nil {
		return err
	}
	b.Done("Stored the ratings", time.Since(start))
	start, last := time.Now(), r.Peers[len(r.Peers)-1]
	if err := last.Wait(ctx); err != nil {
		return err
	}
	result.Seconds = time.Since(start).Seconds()
	b.Done("Scored them", time.Since(start))
	got, err := last.FreshTop(ctx)
	result.Digest, result.RightDigest = got.Digest, got.Complete && got.Digest == want.Digest
	return err
}

func (b BigRing) compareTrees(ctx context.Context, r *realRing, result *BigRingResult) error {
	members, err := r.rest(ctx)
	if err != nil {
		return err
	}
	twin := newOverlay(b.Setup)
	keys := randomKeys(twin.World.Random(), treesPerFigure)
	onReal, err := trace(keys, func(query dat.Query) (tree, error) { return r.trace(ctx, query) })
	if err != nil {
		return err
	}
	twin.Network = r.Peers[0].Node.Charter().Network // nothing here amends the charter
	if err := twin.mirror(members); err != nil {
		return err
	}
	onTwin, err := trace(keys, twin.trace)
	if err != nil {
		return err
	}
	result.Real, result.Twin = onReal.shapes(), onTwin.shapes()
	result.Edges, result.DifferingEdges = onReal.compare(onTwin)
	simulated, err := Trees(b.Setup)
	result.Simulated = simulated.Shapes
	return err
}

// mirror has peers join with the identities and positions of another ring's members.
func (o *overlay) mirror(members []chordadapter.Member) error {
	for _, m := range members {
		encoded, err := wire.Decode[pb.Member](m.Encode())
		if err != nil {
			return err
		}
		o.AddAt(m.ID, encoded.Slot)
		o.World.Run(2 * o.World.Delay)
	}
	err := o.Settle(settleLimit)
	o.World.Run(restTime)
	return err
}

func (f forest) compare(other forest) (edges, differing int) {
	others := slices.Concat(other.basic, other.balanced)
	for i, t := range slices.Concat(f.basic, f.balanced) {
		for child, parent := range t {
			if edges++; others[i][child] != parent {
				differing++
			}
		}
	}
	return edges, differing
}
