//go:build linux

package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/trust"
)

const (
	epochRuns = 7
	idleTime  = time.Minute
)

func (b *bench) importMillion() error {
	path, err := b.graph(million)
	if err == nil && b.igraph == nil {
		var runs []ranked
		if runs, err = b.rankInTurn(b.igraphOn(path)); err == nil {
			b.igraph = &runs[0].usage
		}
	}
	if err != nil {
		return err
	}
	return b.withRing(8, func(r *ring) error {
		u, err := r.load(path)
		if err != nil {
			return err
		}
		peak, err := r.mostMemory("VmHWM")
		if err != nil {
			return err
		}
		times := float64(u.took) / float64(b.igraph.took)
		row{
			"`import --wait` of 1M into 8 peers", "igraph: " + seconds(b.igraph.took), fmt.Sprintf("%s: %.1f times. Largest peer %.0f MB", seconds(u.took), times, peak),
			"15 times, each peer under 400 MB", times <= 15 && peak < 400,
		}.print()
		return r.reads("during an epoch of 1M, 8 peers", func() error { return r.rate(0) })
	})
}

func (b *bench) epochs() error {
	return b.withRing(16, func(r *ring) error {
		if _, err := r.load(b.ratings); err != nil {
			return err
		}
		steps := []func() error{
			r.timeEpochs, r.timeRatings,
			func() error { return r.reads("at rest", func() error { r.pause(2 * time.Second); return nil }) },
			func() error {
				return r.reads("during epochs, 16 peers", func() error { return errors.Join(r.rate(0), r.rate(1), r.rate(2)) })
			},
			r.idle,
		}
		for _, step := range steps {
			if err := step(); err != nil {
				return err
			}
		}
		return nil
	})
}

// newcomer gives a subject that nobody has rated.
func newcomer() string { return fmt.Sprint("newcomer-", time.Now().UnixNano()) }

// timeEpochs counts from a rating's acknowledgement until every peer serves it.
func (r *ring) timeEpochs() error {
	took := make([]time.Duration, epochRuns)
	for i := range took {
		client := r.peers[i%len(r.peers)].client
		_, err := client.Submit(r.ctx, []trust.Rating{{Subject: newcomer(), Value: 1}}, 0, func(int) {})
		if err == nil {
			took[i], err = timed(func() error { _, err := client.Wait(r.ctx); return err })
		}
		if err != nil {
			return err
		}
	}
	row{"One epoch, both walks, 16 peers", "go-eigentrust, one walk: 5 to 6.6 s (not run here)", spread(took), "4 s", median(took) <= 4*time.Second}.print()
	return nil
}

func (r *ring) rate(rater int) error {
	_, err := r.do(r.peers[rater%len(r.peers)], "rate", newcomer(), "1", "--wait")
	return err
}

func (r *ring) timeRatings() (err error) {
	took := make([]time.Duration, epochRuns)
	for i := range took {
		if took[i], err = timed(func() error { return r.rate(epochRuns + i) }); err != nil {
			return err
		}
	}
	row{"`rate --wait`, same ring", "", spread(took), "6 s", median(took) <= 6*time.Second}.print()
	return nil
}

func (r *ring) cpuTimes() (times []time.Duration, err error) {
	times = make([]time.Duration, len(r.peers))
	for i := 0; err == nil && i < len(times); i++ {
		times[i], err = cpuTime(r.peers[i].cmd.Process.Pid)
	}
	return times, err
}

func (r *ring) idle() error {
	r.pause(restTime)
	before, err := r.cpuTimes()
	r.pause(idleTime)
	used, failed := r.cpuTimes()
	size, unread := r.mostMemory("VmRSS")
	if err := errors.Join(err, failed, unread, r.ctx.Err()); err != nil {
		return err
	}
	for i := range used {
		used[i] -= before[i]
	}
	share := 100 * float64(slices.Max(used)) / float64(idleTime)
	row{
		fmt.Sprintf("An idle peer, the worst of %d", len(r.peers)), "", fmt.Sprintf("%.0f MB, %.2f%% of a core", size, share),
		"60 MB, 1%", size < 60 && share < 1,
	}.print()
	return nil
}
