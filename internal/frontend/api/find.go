package api

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"github.com/powerring/powerring/peer"
)

func (s *service) find(r *http.Request) (peer.Found, error) {
	params := r.URL.Query()
	search := peer.Search{Name: r.PathValue("name"), Digest: params.Get("digest"), Mapping: params.Get("mapping")}
	err := errors.Join(readNumber(params, "min", &search.Min), readNumber(params, "max", &search.Max), readK(params, &search.K), readNumber(params, "min_score", &search.MinScore))
	if err != nil {
		return peer.Found{}, err
	}
	return s.peer.Find(r.Context(), search)
}

// Find searches for peers whose value is in a range.
func (c *Client) Find(ctx context.Context, search peer.Search) (peer.Found, error) {
	params := url.Values{"digest": {search.Digest}, "mapping": {search.Mapping}}
	if search.K != 0 {
		params.Set("k", strconv.Itoa(search.K))
	}
	for name, number := range map[string]*float64{"min": search.Min, "max": search.Max, "min_score": search.MinScore} {
		if number != nil {
			params.Set(name, strconv.FormatFloat(*number, 'g', -1, 64))
		}
	}
	return call[peer.Found](ctx, c, request{method: http.MethodGet, path: "/v1/find/" + escapeName(search.Name), params: params})
}
