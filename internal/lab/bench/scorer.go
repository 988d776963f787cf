//go:build linux

package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/peer"
)

const (
	scorerTargetMB = 2000
	// A scorer that fetched the records again would receive about as much as it did the first time.
	refetchedShare = 0.05
	restartPoll    = 100 * time.Millisecond
)

// largeScorer measures the one named scorer of a small ring. It is not the founder, which keeps a copy
// of all that it imports. With one replica, it also manages only its own arc's share of the records.
func (b *bench) largeScorer() error {
	size := cmp.Or(b.size, 10*million)
	path, err := b.graph(size)
	if err != nil {
		return err
	}
	return b.withSetup(setup{peers: 4, founding: []string{"--replicas", "1", "--quota", "64GB"}}, func(r *ring) error {
		scorer := len(r.peers) - 1
		status, err := r.peers[scorer].client.Status(r.ctx)
		if err != nil {
			return err
		}
		if _, err := r.do(r.peers[0], "network", "set", "--scorer", status.ID.String()); err != nil {
			return err
		}
		u, err := r.load(path)
		if err != nil {
			return err
		}
		if status, err = r.peers[scorer].client.Status(r.ctx); err != nil {
			return err
		}
		printFigure(fmt.Sprintf("`import --wait` of %s, with one scorer among %d peers", render.Count(size, "rating"), len(r.peers)),
			fmt.Sprintf("%s, %s. The scorer also manages %s", seconds(u.took), render.Count(status.Subjects, "subject"), render.Count(status.Records, "record")))
		// A peer keeps the results of the epoch before, so only a second epoch shows all that it holds.
		took, err := timed(func() error { return r.rate(0) })
		if err != nil {
			return err
		}
		printFigure("`rate --wait`, same ring", seconds(took))
		if err := r.printMemory("The scorer's memory", scorer); err != nil {
			return err
		}
		return r.restartScorer(scorer, status.Ratings+1)
	})
}

func (r *ring) printMemory(work string, i int) error {
	r.pause(restTime)
	pid := r.peers[i].cmd.Process.Pid
	peak, peakErr := memoryMB(pid, "VmHWM")
	resting, restingErr := memoryMB(pid, "VmRSS")
	mapped, mappedErr := memoryMB(pid, "RssFile")
	if err := errors.Join(peakErr, restingErr, mappedErr); err != nil {
		return err
	}
	row{work, "", fmt.Sprintf("peak %.0f MB, at rest %.0f MB (%.0f of them mapped files)", peak, resting, mapped), "2 GB", peak <= scorerTargetMB}.print()
	return nil
}

// restartScorer kills it, since a peer that leaves in good order hands its share over and fetches that back.
func (r *ring) restartScorer(i, ratings int) error {
	first, err := r.traffic(r.peers[i], "received")
	if err != nil {
		return err
	}
	r.peers[i].kill()
	start := time.Now()
	restarted, err := r.start(r.peers[i].dir, anyPort...)
	if err != nil {
		return err
	}
	r.peers[i] = restarted
	if _, err := r.do(r.peers[0], "rate", newcomer(), "1", "--timeout", serveLimit.String()); err != nil {
		return err
	}
	// Its stream of events could open too late to tell of the epoch.
	if err := r.awaitWithin(serveLimit, restartPoll, func() error { return r.serves(i, ratings+1) }); err != nil {
		return err
	}
	printFigure("From its start after a kill until it serves a new rating", seconds(time.Since(start)))
	if err := r.printMemory("Its memory after that", i); err != nil {
		return err
	}
	again, err := r.traffic(r.peers[i], "received")
	if err != nil {
		return err
	}
	row{
		"What it has received since that start", fmt.Sprintf("before: %.1f MB", first/bytesPerMB), fmt.Sprintf("%.2f MB", again/bytesPerMB),
		fmt.Sprintf("%.0f%% of that", 100*refetchedShare), again <= refetchedShare*first,
	}.print()
	return nil
}

func (r *ring) serves(i, ratings int) error {
	served, err := r.peers[i].client.Top(r.ctx, peer.Query{K: 1})
	if err == nil && (served.Ratings != ratings || !served.Complete) {
		return fmt.Errorf("peer %d serves %d ratings and not all %d", i, served.Ratings, ratings)
	}
	return err
}
