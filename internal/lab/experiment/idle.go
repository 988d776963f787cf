package experiment

import (
	"context"
	"errors"
	"time"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/transport/p2p"
)

// IdleWindow makes [Idle] count exactly one refresh of each peer's Kademlia
// table, at its true rate.
const IdleWindow = p2p.RefreshPeriod

// IdleResult is what an idle real peer hands to TCP: our frames, libp2p's
// encryption, multiplexing and identification, and Kademlia.
type IdleResult struct {
	Peers          int     `json:"peers"`
	Seconds        float64 `json:"seconds"`
	BytesPerSecond float64 `json:"bytes_per_peer_per_second"`
}

// Idle lets real peers publish an epoch and rest for a quarter of the window,
// which is the jitter of Kademlia's schedule, and then counts their bytes.
func Idle(ctx context.Context, peers int, window time.Duration) (result IdleResult, err error) {
	r, err := startRealRing(ctx, peers)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	if err := errors.Join(r.Peers[0].Submit(ctx, sample.Demo().Ratings...), r.Peers[0].Wait(ctx), pause(ctx, window/4)); err != nil {
		return result, err
	}
	before := r.Sent.Load()
	if err := pause(ctx, window); err != nil {
		return result, err
	}
	sent := float64(r.Sent.Load() - before)
	return IdleResult{peers, window.Seconds(), sent / window.Seconds() / float64(peers)}, nil
}
