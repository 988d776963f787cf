//go:build linux

package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

const (
	// quietTime is the least time without writes before a timed rating.
	quietTime     = 3 * time.Second
	quietMillion  = 10 * time.Second
	ratedSubjects = 100
	linkDelay     = 50 * time.Millisecond
)

// withRatings gives a ring that serves a file, and has been quiet since.
func (b *bench) withRatings(s setup, use func(*ring) error) error {
	return b.withSetup(s, func(r *ring) error {
		if _, err := r.load(b.ratings); err != nil {
			return err
		}
		if err := r.vouch(); err != nil {
			return err
		}
		r.pause(quietTime)
		return use(r)
	})
}

// vouch has the best subject rate every peer. Their ratings then move every score, whereas those
// of a rater that nobody trusts would move none.
func (r *ring) vouch() error {
	founder := r.peers[0].client
	ranking, err := founder.Top(r.ctx, peer.Query{K: ratedSubjects})
	if err != nil {
		return err
	}
	if len(ranking.Top) == 0 {
		return errors.New("the ratings rank no subject")
	}
	r.best = ranking.Top
	var ratings []trust.Rating
	for _, m := range r.peers {
		status, err := m.client.Status(r.ctx)
		if err != nil {
			return err
		}
		ratings = append(ratings, trust.Rating{Rater: r.best[0].Subject, Subject: status.ID.String(), Value: 1})
	}
	if _, err := founder.Submit(r.ctx, ratings, 0, func(int) {}); err != nil {
		return err
	}
	_, err = r.do(r.peers[0], "top", "--wait")
	return err
}

// nextRating is of the best subjects in turn. Its ref is new, so it adds one to the count.
func (r *ring) nextRating() trust.Rating {
	r.rated++
	return trust.Rating{Subject: r.best[r.rated%len(r.best)].Subject, Value: 1, Ref: fmt.Sprint("bench-", r.rated)}
}

// except lists the peers' numbers, without the given ones.
func (r *ring) except(left ...int) (numbers []int) {
	for i := range r.peers {
		if !slices.Contains(left, i) {
			numbers = append(numbers, i)
		}
	}
	return numbers
}

// timeServing makes ratings at the peers in turn, and times each from the start of `rate` until they all serve it.
// A quiet time follows each.
func (r *ring) timeServing(peers []int, quiet time.Duration) ([]time.Duration, error) {
	w, err := r.watch(peers)
	if err != nil {
		return nil, err
	}
	defer w.stop()
	took := make([]time.Duration, r.samples)
	for i := range took {
		if !r.slowSince.IsZero() {
			r.pause(experiment.UntilPhase(time.Since(r.slowSince), i, len(took)))
		}
		rating := r.nextRating()
		start := time.Now()
		if _, err := r.do(r.peers[peers[i%len(peers)]], "rate", "--ref", rating.Ref, "--", rating.Subject, "1"); err != nil {
			return nil, err
		}
		served, err := w.servedAt(i + 1)
		if err != nil {
			return nil, err
		}
		took[i] = served.Sub(start)
		r.pause(quiet)
	}
	return took, nil
}

func medianAndWorst(sample []time.Duration) string {
	return fmt.Sprintf("median %s, worst %s", seconds(median(sample)), seconds(slices.Max(sample)))
}

func (r *ring) printServing(where string, quiet, target time.Duration) error {
	took, err := r.timeServing(r.except(), quiet)
	if err != nil {
		return err
	}
	row{fmt.Sprintf("`rate` to served by all, %d peers%s", len(r.peers), where), "", medianAndWorst(took), seconds(target), median(took) <= target}.print()
	return nil
}

func (b *bench) loopback() error {
	return b.withRatings(setup{peers: 16}, func(r *ring) error { return r.printServing(" on loopback", quietTime, 500*time.Millisecond) })
}

func (b *bench) delayed() error {
	return b.withRatings(setup{peers: 6, delay: linkDelay}, func(r *ring) error {
		before := r.carried()
		s, err := r.sentDuring(func() error { return r.printServing(", 50 ms each way", quietTime, 2*time.Second) })
		if err != nil {
			return err
		}
		perRating := bytesPerMB * float64(r.samples)
		relayed := float64(r.carried()-before) / float64(len(r.peers))
		row{
			"What a peer sends for that rating, with the upkeep until the next", "",
			fmt.Sprintf("mean %.3f MB (%.3f encrypted), busiest %.3f MB", s.mean/perRating, relayed/perRating, s.busiest/perRating),
			"0.5 MB", s.busiest/perRating <= 0.5,
		}.print()
		return r.checkRelays()
	})
}

func (b *bench) servedMillion() error {
	size := cmp.Or(b.size, million)
	path, err := b.graph(size)
	if err != nil {
		return err
	}
	return b.withRing(8, func(r *ring) error {
		u, err := r.load(path)
		if err != nil {
			return err
		}
		printFigure(fmt.Sprintf("`import --wait` of %s into %d peers", render.Count(size, "rating"), len(r.peers)), seconds(u.took))
		if err := r.vouch(); err != nil {
			return err
		}
		r.pause(quietMillion)
		return r.printServing(", those ratings", quietMillion, 4*time.Second)
	})
}

func (b *bench) importWide() error {
	return b.withRing(64, func(r *ring) error {
		u, err := r.load(b.ratings)
		if err != nil {
			return err
		}
		row{fmt.Sprintf("`import --wait` into %d peers", len(r.peers)), "", seconds(u.took), "10 s", u.took <= 10*time.Second}.print()
		return nil
	})
}
