package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"time"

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
	// storeTimeout bounds one request of a caller that has set no deadline.
	storeTimeout = 10 * time.Minute
)

// Submit stores clean ratings, in as many requests as they take, and tells how many each has
// stored, from several goroutines. No two ratings may have the same rater, subject and ref.
// Copies, unless 0, is the fewest that will do.
func (c *Client) Submit(ctx context.Context, ratings []trust.Rating, copies int, stored func(int)) (Receipt, error) {
	var mu sync.Mutex
	total := Receipt{Warnings: []peer.Warning{}}
	var kept undelivered
	batches := batchesOf(ratings)
	requests, ctx := errgroup.WithContext(ctx)
	requests.SetLimit(requestsAtOnce)
	for _, batch := range batches {
		requests.Go(func() error {
			return c.post(ctx, slices.Concat(batch...), copies, &kept, func(receipt Receipt) {
				stored(receipt.Submitted)
				mu.Lock()
				defer mu.Unlock()
				total.add(receipt)
			})
		})
	}
	err := requests.Wait()
	if err == nil {
		return total, kept.err(total.Submitted, "ratings")
	}
	refused := len(batches) == 1 && (errors.Is(err, peer.ErrInvalid) || errors.Is(err, peer.ErrNotAllowed)) || errors.Is(err, errNoPeer)
	switch {
	case total.Submitted == 0 && refused || len(ratings) == 1 && (errors.Is(err, peer.ErrFull) || errors.Is(err, peer.ErrUnavailable)):
		return total, err
	case errors.Is(err, peer.ErrFull):
		return total, fmt.Errorf("%w\nsome of the ratings may be stored, and count: once there is room, run the command again", err)
	}
	return total, fmt.Errorf("%w\n%d of %d ratings are confirmed, and more may be stored: run the command again to be sure of all", err, total.Submitted, len(ratings))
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
func (c *Client) post(ctx context.Context, batch []trust.Rating, copies int, kept *undelivered, stored func(Receipt)) error {
	if err := ctx.Err(); err != nil {
		return c.explain(err)
	}
	body, err := encodeRatings(batch)
	if err != nil {
		return err
	}
	if len(body) > maxBodyBytes {
		if err := c.post(ctx, batch[:len(batch)/2], copies, kept, stored); err != nil {
			return err
		}
		return c.post(ctx, batch[len(batch)/2:], copies, kept, stored)
	}
	receipt, err := store[Receipt](ctx, c, "/v1/ratings", body, copies)
	if err == nil {
		stored(receipt)
	}
	return kept.note(len(batch), err)
}

// undelivered counts what a client has kept for later. The requests go on after such an answer, so that it gets to keep all.
type undelivered struct {
	mu    sync.Mutex
	count int
	cause error
}

// note returns any other error.
func (u *undelivered) note(count int, err error) error {
	if !errors.Is(err, peer.ErrUndelivered) {
		return err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.count += count
	u.cause = err
	return nil
}

func (u *undelivered) err(confirmed int, what string) error {
	if u.cause == nil || confirmed == 0 {
		return u.cause
	}
	return fmt.Errorf("%w\nThat is so for %d %s. The other %d are confirmed", u.cause, u.count, what, confirmed)
}

func store[T any](ctx context.Context, c *Client, path string, body []byte, copies int) (T, error) {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, storeTimeout)
		defer cancel()
	}
	params := url.Values{}
	if copies > 0 {
		params.Set("copies", strconv.Itoa(copies))
	}
	return call[T](ctx, c, request{method: http.MethodPost, path: path, params: params, body: body})
}
