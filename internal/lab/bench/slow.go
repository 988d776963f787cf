//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/experiment"
)

// slowMember times ratings among the other peers while each scorer in turn, and then another member, is slow.
func (b *bench) slowMember() error {
	return b.withRatings(setup{peers: 8}, func(r *ring) error {
		scorers, err := r.scorers()
		if err != nil {
			return err
		}
		others := r.except(scorers...)
		if len(others) == 0 {
			return errors.New("every peer is a scorer: use at least 4")
		}
		usual, err := r.timeServing(r.except(), quietTime)
		if err != nil {
			return err
		}
		for i, slow := range append(scorers, others[len(others)-1]) {
			name := fmt.Sprint("scorer ", i+1)
			if i == len(scorers) {
				name = "another member"
			}
			took, err := r.timeWithSlow(slow)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			times := float64(median(took)) / float64(median(usual))
			row{
				fmt.Sprintf("`rate` to served by the others of %d peers, with %s slow", len(r.peers), name), "none slow: " + medianAndWorst(usual),
				fmt.Sprintf("%s: %.1f times", medianAndWorst(took), times), "2 times", times <= 2,
			}.print()
		}
		return nil
	})
}

// scorers returns their numbers, where the charter names none.
func (r *ring) scorers() ([]int, error) {
	positions := make([]uint64, len(r.peers))
	for i, m := range r.peers {
		status, err := m.client.Status(r.ctx)
		if err != nil {
			return nil, err
		}
		if positions[i], err = strconv.ParseUint(status.Ring.Position, 16, 64); err != nil {
			return nil, err
		}
	}
	return experiment.Scorers(r.except(), func(i int) chordadapter.Key { return chordadapter.Key(positions[i]) }), nil
}

// timeWithSlow leaves the ring whole, and with every rating served.
func (r *ring) timeWithSlow(slow int) ([]time.Duration, error) {
	ctx, stop := context.WithCancel(r.ctx)
	ended := make(chan error, 1)
	r.slowSince = time.Now()
	go func() { ended <- stutter(ctx, r.peers[slow].cmd.Process) }()
	r.pause(2 * experiment.SlowPeriod)
	took, err := r.timeServing(r.except(slow), quietTime)
	stop()
	r.slowSince = time.Time{}
	if err := errors.Join(err, <-ended); err != nil {
		return nil, err
	}
	if err := r.await(r.whole); err != nil {
		return nil, err
	}
	_, err = r.do(r.peers[slow], "top", "--wait")
	return took, err
}

// stutter makes a process a slow member until the context ends, and leaves it running.
func stutter(ctx context.Context, process *os.Process) error {
	periods := time.NewTicker(experiment.SlowPeriod)
	defer periods.Stop()
	for ctx.Err() == nil {
		if err := process.Signal(syscall.SIGSTOP); err != nil {
			return err
		}
		time.Sleep(experiment.SlowStop)
		if err := process.Signal(syscall.SIGCONT); err != nil {
			return err
		}
		<-periods.C
	}
	return nil
}
