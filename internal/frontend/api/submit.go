package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

const (
	// batchRatings is how many ratings go in one request, if they fit.
	batchRatings = 10_000
	// requestsAtOnce lets a peer sign one batch while managers store the others.
	requestsAtOnce = 3
)

// Submit stores clean ratings, in as many requests as they take, and tells how many each has
// stored, from several goroutines. No two ratings may have the same rater, subject and ref.
func (c *Client) Submit(ctx context.Context, ratings []trust.Rating, stored func(int)) error {
	var sent atomic.Int64
	batches := batchesOf(ratings)
	requests, ctx := errgroup.WithContext(ctx)
	requests.SetLimit(requestsAtOnce)
	for _, batch := range batches {
		requests.Go(func() error {
			return c.post(ctx, slices.Concat(batch...), func(n int) {
				sent.Add(int64(n))
				stored(n)
			})
		})
	}
	err := requests.Wait()
	refused := len(batches) == 1 && (errors.Is(err, peer.ErrInvalid) || errors.Is(err, peer.ErrNotAllowed)) || errors.Is(err, errNoPeer)
	switch {
	case err == nil || sent.Load() == 0 && refused || len(ratings) == 1 && errors.Is(err, peer.ErrFull):
		return err
	case errors.Is(err, peer.ErrFull):
		return fmt.Errorf("%w\nsome of the ratings may be stored, and count: once there is room, run the command again", err)
	}
	return fmt.Errorf("%w\n%d of %d ratings are confirmed, and more may be stored: run the command again to be sure of all", err, sent.Load(), len(ratings))
}

// batchesOf puts raters in the order of their keys, which is that of the managers' disks.
// A batch then goes to few managers, and fills few pages there.
func batchesOf(ratings []trust.Rating) (batches [][][]trust.Rating) {
	type run struct {
		key     chordadapter.Key
		ratings []trust.Rating
	}
	var runs []run
	for len(ratings) > 0 {
		n := 1
		for n < min(len(ratings), batchRatings) && ratings[n].Rater == ratings[0].Rater {
			n++
		}
		runs, ratings = append(runs, run{chordadapter.KeyOf(ratings[0].Rater), ratings[:n]}), ratings[n:]
	}
	slices.SortStableFunc(runs, func(a, b run) int { return cmp.Compare(a.key, b.key) })
	size := batchRatings
	for _, r := range runs {
		if size >= batchRatings {
			batches, size = append(batches, nil), 0
		}
		batches[len(batches)-1], size = append(batches[len(batches)-1], r.ratings), size+len(r.ratings)
	}
	return batches
}

// post halves a batch that is too large for one request.
func (c *Client) post(ctx context.Context, batch []trust.Rating, stored func(int)) error {
	if err := ctx.Err(); err != nil {
		return c.explain(err)
	}
	body, err := encodeRatings(batch)
	if err != nil {
		return err
	}
	if len(body) > maxBodyBytes {
		if err := c.post(ctx, batch[:len(batch)/2], stored); err != nil {
			return err
		}
		return c.post(ctx, batch[len(batch)/2:], stored)
	}
	if _, err = call[Receipt](ctx, c, request{method: http.MethodPost, path: "/v1/ratings", body: body}); err == nil {
		stored(len(batch))
	}
	return err
}
