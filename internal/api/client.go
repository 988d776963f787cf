package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/powerring/powerring/internal/folder"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// batchRatings is how many ratings go in one request, if they fit.
const batchRatings = 50_000

// Client calls the peer that runs in a folder.
type Client struct {
	folder folder.Folder
	http   *http.Client
}

// NewClient returns a client that goes through no proxy.
func NewClient(dir folder.Folder) *Client {
	return &Client{folder: dir, http: &http.Client{Transport: &http.Transport{}}}
}

// Status describes the peer.
func (c *Client) Status(ctx context.Context) (peer.Status, error) {
	return call[peer.Status](ctx, c, request{method: http.MethodGet, path: "/v1/status"})
}

// Invite returns the line with which others join.
func (c *Client) Invite(ctx context.Context) (Invite, error) {
	return call[Invite](ctx, c, request{method: http.MethodGet, path: "/v1/invite"})
}

// Wait returns once the scores include all acknowledged ratings.
func (c *Client) Wait(ctx context.Context) (peer.Status, error) {
	return call[peer.Status](ctx, c, request{method: http.MethodPost, path: "/v1/wait"})
}

// Top returns part of the ranking.
func (c *Client) Top(ctx context.Context, query peer.Query) (trust.Ranking, error) {
	return call[trust.Ranking](ctx, c, topRequest(query))
}

func topRequest(query peer.Query) request {
	params := url.Values{
		"k": {strconv.Itoa(query.K)}, "all": {strconv.FormatBool(query.All)}, "live": {strconv.FormatBool(query.Live)},
		"power": {strconv.FormatBool(query.Power)}, "fresh": {strconv.FormatBool(query.Fresh)},
	}
	return request{method: http.MethodGet, path: "/v1/top", params: params}
}

// Score returns one subject's standing.
func (c *Client) Score(ctx context.Context, subject string, explain bool) (peer.Standing, error) {
	// Bare dots would be cleaned out of the path.
	escaped := strings.ReplaceAll(url.PathEscape(subject), ".", "%2E")
	return call[peer.Standing](ctx, c, request{method: http.MethodGet, path: "/v1/scores/" + escaped, params: url.Values{"explain": {strconv.FormatBool(explain)}}})
}

// Submit stores clean ratings, in as many requests as they take, and tells how many each has stored.
func (c *Client) Submit(ctx context.Context, ratings []trust.Rating, stored func(int)) error {
	for sent, size := 0, batchRatings; sent < len(ratings); {
		batch := ratings[sent:min(sent+size, len(ratings))]
		body, err := encodeRatings(batch)
		if err == nil && len(body) > maxBodyBytes {
			size = len(batch) / 2
			continue
		}
		if err == nil {
			_, err = call[Receipt](ctx, c, request{method: http.MethodPost, path: "/v1/ratings", body: body})
		}
		refused := errors.Is(err, peer.ErrInvalid) || errors.Is(err, peer.ErrNotAllowed) || errors.Is(err, errNoPeer)
		switch {
		case err == nil || sent == 0 && refused || len(ratings) == 1 && errors.Is(err, peer.ErrFull):
		case errors.Is(err, peer.ErrFull):
			err = fmt.Errorf("%w\nsome of the ratings may be stored, and count: once there is room, run the command again", err)
		default:
			err = fmt.Errorf("%w\n%d of %d ratings are confirmed, and more may be stored: run the command again to be sure of all", err, sent, len(ratings))
		}
		if err != nil {
			return err
		}
		sent += len(batch)
		stored(len(batch))
	}
	return nil
}
