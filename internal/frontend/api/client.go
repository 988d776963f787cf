package api

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// Client calls the peer that runs in a folder.
type Client struct {
	folder folder.Folder
	http   *http.Client
}

// NewClient returns a client that goes through no proxy.
func NewClient(dir folder.Folder) *Client {
	return &Client{folder: dir, http: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: requestsAtOnce}}}
}

// Status describes the peer.
func (c *Client) Status(ctx context.Context) (peer.Status, error) {
	return call[peer.Status](ctx, c, request{method: http.MethodGet, path: "/v1/status"})
}

// Ring lists the ring's members and trees.
func (c *Client) Ring(ctx context.Context) (peer.Ring, error) {
	return call[peer.Ring](ctx, c, request{method: http.MethodGet, path: "/v1/ring"})
}

// Invite returns the line with which others join.
func (c *Client) Invite(ctx context.Context) (Invite, error) {
	return call[Invite](ctx, c, request{method: http.MethodGet, path: "/v1/invite"})
}

// Link returns the address of the web page.
func (c *Client) Link(ctx context.Context) (Link, error) {
	return call[Link](ctx, c, request{method: http.MethodGet, path: "/v1/web"})
}

// Wait returns once the scores include all acknowledged ratings.
func (c *Client) Wait(ctx context.Context) (peer.Status, error) {
	return call[peer.Status](ctx, c, request{method: http.MethodPost, path: "/v1/wait"})
}

// Top returns part of the ranking.
func (c *Client) Top(ctx context.Context, query peer.Query) (trust.Ranking, error) {
	return call[trust.Ranking](ctx, c, topRequest(query))
}

// Watch calls each with the answer to a query, now and whenever it changes, until the context ends.
func (c *Client) Watch(ctx context.Context, query peer.Query, each func(trust.Ranking) error) error {
	r := topRequest(query)
	r.params.Set("watch", "true")
	return follow(ctx, c, r, func() {}, each)
}

func topRequest(query peer.Query) request {
	params := url.Values{
		"k": {strconv.Itoa(query.K)}, "all": {strconv.FormatBool(query.All)}, "live": {strconv.FormatBool(query.Live)},
		"power": {strconv.FormatBool(query.Power)}, "fresh": {strconv.FormatBool(query.Fresh)},
	}
	return request{method: http.MethodGet, path: "/v1/top", params: params}
}

// Extras say what to add to a standing.
type Extras struct{ Explanation, Proof bool }

// Score returns one subject's standing.
func (c *Client) Score(ctx context.Context, subject string, with Extras) (peer.Standing, error) {
	params := url.Values{"explain": {strconv.FormatBool(with.Explanation)}}
	if with.Proof { // a peer of the first release refuses the parameter, even if it is false
		params.Set("proof", "true")
	}
	return call[peer.Standing](ctx, c, request{method: http.MethodGet, path: "/v1/scores/" + escapeName(subject), params: params})
}
