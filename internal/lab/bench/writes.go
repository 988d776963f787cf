//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/internal/storage/store"
)

const (
	writers   = 64
	writeTime = 15 * time.Second
)

// writes has each rating come from another rater, and goes on through the epochs that they cause.
func (b *bench) writes() error {
	return b.withRing(3, func(r *ring) error {
		baseline, err := syncedWrites(b.ctx, filepath.Join(r.dir, "baseline.db"))
		if err != nil {
			return err
		}
		var written atomic.Int64
		var clients errgroup.Group
		start := time.Now()
		for range writers {
			clients.Go(func() error {
				c, err := r.connect(r.peers[0])
				for err == nil && time.Since(start) < writeTime {
					n := written.Add(1)
					err = c.send(http.MethodPost, "/v1/ratings", fmt.Sprintf(`{"ratings": [{"rater": "u%d", "subject": "u%d", "value": 1}]}`, n, n/2))
				}
				return err
			})
		}
		if err := clients.Wait(); err != nil {
			return err
		}
		rate := float64(written.Load()) / time.Since(start).Seconds()
		status, err := r.peers[1].client.Wait(r.ctx)
		if err != nil || int64(status.Ratings) != written.Load() {
			return errors.Join(err, fmt.Errorf("%d ratings were acknowledged, and %d scored", written.Load(), status.Ratings))
		}
		row{
			"Single ratings from 64 HTTP clients, 3 peers", fmt.Sprintf("one synced write at a time: %.0f a second", baseline), fmt.Sprintf("%.0f a second", rate),
			"1,000 a second", rate >= 1000,
		}.print()
		return nil
	})
}

func syncedWrites(ctx context.Context, path string) (perSecond float64, _ error) {
	disk, err := store.OpenBolt(ctx, path)
	if err != nil {
		return 0, err
	}
	n, start := 0, time.Now()
	for ; err == nil && time.Since(start) < writeTime/5; n++ {
		err = disk.Commit([]store.Op{{Bucket: store.Managed, Key: fmt.Append(nil, n), Value: make([]byte, 200)}})
	}
	return float64(n) / time.Since(start).Seconds(), errors.Join(err, disk.Close())
}
