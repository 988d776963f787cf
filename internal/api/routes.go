package api

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"github.com/powerring/powerring/internal/epoch"
	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// Invite is the answer of GET /v1/invite.
type Invite struct {
	Invite string `json:"invite"`
}

// Receipt is the answer of POST /v1/ratings.
type Receipt struct {
	Submitted int `json:"submitted"`
}

type health struct {
	OK bool `json:"ok"`
}

type service struct {
	peer *peer.Peer
	// closing ends when the server does, and the streams with it.
	closing context.Context
}

func (s service) routes() []route {
	return []route{
		{method: http.MethodGet, path: "/healthz", public: true, serve: answer(s.healthy)},
		{method: http.MethodGet, path: "/readyz", public: true, serve: answer(s.ready)},
		{method: http.MethodGet, path: "/v1/status", serve: answer(s.status)},
		{method: http.MethodGet, path: "/v1/invite", serve: answer(s.invite)},
		{method: http.MethodGet, path: "/v1/top", params: []string{"k", "all", "power", "fresh", "live", "wait", "watch"}, serve: s.top},
		{method: http.MethodGet, path: "/v1/scores/{subject...}", params: []string{"explain"}, serve: answer(s.score)},
		{method: http.MethodPost, path: "/v1/ratings", params: []string{"wait"}, serve: answer(s.submit)},
		{method: http.MethodPost, path: "/v1/wait", serve: answer(s.wait)},
		{method: http.MethodGet, path: "/v1/network", serve: answer(s.charter)},
		{method: http.MethodPatch, path: "/v1/network", params: []string{"wait"}, serve: answer(s.amend)},
		{method: http.MethodGet, path: "/v1/audit", params: []string{"wait"}, serve: answer(s.audit)},
		{method: http.MethodGet, path: "/v1/export", params: []string{"signed", "wait"}, serve: answer(s.export)},
		{method: http.MethodPost, path: "/v1/records", serve: answer(s.submitRecords)},
	}
}

func (service) healthy(*http.Request) (health, error) { return health{true}, nil }

// ready reads the local copy of the ranking, which a stopped or banned peer does not give.
func (s service) ready(r *http.Request) (health, error) {
	_, err := s.peer.Top(r.Context(), peer.Query{K: 1})
	if err != nil {
		err = fault.Mark(peer.ErrClosed, errors.New(err.Error())) // of no other kind
	}
	return health{true}, err
}

func (s service) status(r *http.Request) (peer.Status, error) { return s.peer.Status(r.Context()) }

func (s service) invite(r *http.Request) (Invite, error) {
	invite, err := s.peer.Invite(r.Context())
	return Invite{invite}, err
}

func (s service) top(w http.ResponseWriter, r *http.Request) error {
	var query peer.Query
	var wait, watch bool
	params := r.URL.Query()
	err := errors.Join(readK(params, &query.K), readFlag(params, "all", &query.All), readFlag(params, "power", &query.Power),
		readFlag(params, "fresh", &query.Fresh), readFlag(params, "live", &query.Live), readFlag(params, "wait", &wait), readFlag(params, "watch", &watch))
	if err == nil && wait {
		err = s.peer.Wait(r.Context())
	}
	if err != nil {
		return err
	}
	if watch {
		return s.watch(w, r, query)
	}
	return answer(func(r *http.Request) (trust.Ranking, error) { return s.peer.Top(r.Context(), query) })(w, r)
}

func (s service) score(r *http.Request) (peer.Standing, error) {
	var explain bool
	if err := readFlag(r.URL.Query(), "explain", &explain); err != nil {
		return peer.Standing{}, err
	}
	if explain {
		return s.peer.Explain(r.Context(), r.PathValue("subject"))
	}
	return s.peer.Score(r.Context(), r.PathValue("subject"))
}

func (s service) submit(r *http.Request) (Receipt, error) {
	var wait bool
	ratings, err := decodeRatings(r.Body)
	if err = errors.Join(err, readFlag(r.URL.Query(), "wait", &wait)); err == nil {
		err = s.peer.Submit(r.Context(), ratings...)
	}
	if err == nil && wait {
		err = s.peer.Wait(r.Context())
	}
	return Receipt{len(ratings)}, err
}

func (s service) wait(r *http.Request) (peer.Status, error) {
	if err := s.peer.Wait(r.Context()); err != nil {
		return peer.Status{}, err
	}
	return s.status(r)
}

func readK(params url.Values, k *int) (err error) {
	if !params.Has("k") {
		return nil
	}
	if *k, err = strconv.Atoi(params.Get("k")); err != nil {
		return fault.Invalid("k is %.40q: use a whole number", params.Get("k"))
	}
	return epoch.CheckK(*k)
}

// readFlag takes a bare name for true.
func readFlag(params url.Values, name string, flag *bool) (err error) {
	if *flag = params.Has(name); params.Get(name) == "" {
		return nil
	}
	if *flag, err = strconv.ParseBool(params.Get(name)); err != nil {
		return fault.Invalid("%s is %.40q: use true or false", name, params.Get(name))
	}
	return nil
}
