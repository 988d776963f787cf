package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
)

// The routes of published values and their aggregates, and their clients.

// Attributes is the answer of GET /v1/attributes.
type Attributes struct {
	Values map[string]float64 `json:"attributes"`
}

// Attribute is the answer of PUT /v1/attributes/{name}.
type Attribute struct {
	Name  string  `json:"name"`
	Value float64 `json:"value"`
}

// Removal is the answer of DELETE /v1/attributes/{name}.
type Removal struct {
	Name    string `json:"name"`
	Removed bool   `json:"removed"`
}

type valueBody struct {
	Value     *float64 `json:"value"`
	Transient bool     `json:"transient,omitempty"`
}

func (s *service) attributes(r *http.Request) (Attributes, error) {
	values, err := s.peer.Attributes(r.Context())
	return Attributes{values}, err
}

func (s *service) publish(r *http.Request) (Attribute, error) {
	const example = `{"value": 42}`
	var body valueBody
	if err := decodeBody(r.Body, &body, example); err != nil {
		return Attribute{}, err
	}
	if body.Value == nil {
		return Attribute{}, errkind.Invalid(`the body has no "value": send JSON like %s`, example)
	}
	publish := s.peer.Publish
	if body.Transient {
		publish = s.peer.PublishTransient
	}
	return Attribute{pathName(r), cmp.Or(*body.Value, 0)}, publish(r.Context(), r.PathValue("name"), *body.Value)
}

func (s *service) unpublish(r *http.Request) (Removal, error) {
	removed, err := s.peer.Unpublish(r.Context(), r.PathValue("name"))
	return Removal{pathName(r), removed}, err
}

func (s *service) aggregate(w http.ResponseWriter, r *http.Request) error {
	query, params := peer.Aggregation{Function: r.PathValue("function"), Name: r.PathValue("name")}, r.URL.Query()
	var watching bool
	var period time.Duration
	err := errors.Join(readK(params, &query.K), readFlag(params, "watch", &watching), readDuration(params, "period", &period))
	switch {
	case err != nil:
		return err
	case watching:
		return watch(s, w, r, func(ctx context.Context) iter.Seq2[peer.Aggregate, error] {
			return s.peer.WatchAggregate(ctx, query, period)
		})
	case period != 0:
		return errkind.Invalid("a period is for a watch: add watch=true, or leave it out")
	}
	return answer(func(r *http.Request) (peer.Aggregate, error) { return s.peer.Aggregate(r.Context(), query) })(w, r)
}

// Attributes returns what the peer publishes.
func (c *Client) Attributes(ctx context.Context) (Attributes, error) {
	return call[Attributes](ctx, c, request{method: http.MethodGet, path: "/v1/attributes"})
}

// Publish sets one of the peer's attributes.
func (c *Client) Publish(ctx context.Context, name string, value float64, transient bool) (Attribute, error) {
	body, err := json.Marshal(valueBody{&value, transient})
	if err != nil {
		return Attribute{}, errkind.Invalid("value %v is out of range: use a finite number between -1e30 and 1e30", value)
	}
	return call[Attribute](ctx, c, request{method: http.MethodPut, path: "/v1/attributes/" + escapeName(name), body: body})
}

// Unpublish removes one of the peer's attributes.
func (c *Client) Unpublish(ctx context.Context, name string) (Removal, error) {
	return call[Removal](ctx, c, request{method: http.MethodDelete, path: "/v1/attributes/" + escapeName(name)})
}

func aggregateRequest(a peer.Aggregation) request {
	params := url.Values{}
	if a.K != 0 {
		params.Set("k", strconv.Itoa(a.K))
	}
	return request{method: http.MethodGet, path: "/v1/aggregates/" + escapeName(a.Function) + "/" + escapeName(a.Name), params: params}
}

// Aggregate asks an attribute's tree.
func (c *Client) Aggregate(ctx context.Context, a peer.Aggregation) (peer.Aggregate, error) {
	return call[peer.Aggregate](ctx, c, aggregateRequest(a))
}

// WatchAggregate calls each once a period, until the context ends.
func (c *Client) WatchAggregate(ctx context.Context, a peer.Aggregation, period time.Duration, each func(peer.Aggregate) error) error {
	r := aggregateRequest(a)
	r.params.Set("watch", "true")
	r.params.Set("period", period.String())
	return follow(ctx, c, r, func() {}, each)
}
