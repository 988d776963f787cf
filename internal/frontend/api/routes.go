package api

import (
	"context"
	"errors"
	"iter"
	"net/http"

	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// Invite is the answer of GET /v1/invite.
type Invite struct {
	Invite string `json:"invite"`
	// LoopbackOnly is true if the invite is of no use on another machine.
	LoopbackOnly bool `json:"loopback_only"`
}

type service struct {
	// closing ends when the server does, and the streams with it.
	closing context.Context
	// pageKey is in the link to the web page. It is new at each start, as links end up in logs.
	pageKey     string
	url         string
	openMetrics bool
	uploads     uploads

	// started is closed once the fields below are set.
	started chan struct{}
	peer    *peer.Peer
	token   string
	scraper http.Handler
}

func (s *service) routes() []route {
	const get, post = http.MethodGet, http.MethodPost
	scrapers := tokenHolders
	if s.openMetrics {
		scrapers = anyone
	}
	return []route{
		{method: get, path: "/{$}", access: anyone, serve: servePage},
		{method: get, path: "/assets/{file}", access: anyone, serve: servePage},
		{method: get, path: "/openapi.yaml", access: anyone, serve: serveDescription},
		{method: get, path: "/healthz", access: anyone, serve: answer(s.healthy)},
		{method: get, path: "/readyz", access: anyone, serve: answer(s.ready)},
		{method: get, path: "/metrics", access: scrapers, serve: s.metrics},
		{method: get, path: "/v1/status", access: pageUsers, serve: answer(s.status)},
		{method: get, path: "/v1/ring", access: pageUsers, serve: answer(s.ring)},
		{method: get, path: "/v1/invite", serve: answer(s.invite)},
		{method: get, path: "/v1/web", serve: answer(s.link)},
		{method: get, path: "/v1/top", access: pageUsers, params: []string{"k", "all", "power", "fresh", "live", "wait", "watch"}, serve: s.top},
		{method: get, path: "/v1/scores/{subject...}", access: pageUsers, params: []string{"explain", "proof"}, serve: answer(s.score)},
		{method: post, path: "/v1/ratings", access: pageUsers, params: []string{"wait", "copies"}, serve: answer(s.submit)},
		{method: post, path: "/v1/wait", serve: answer(s.wait)},
		{method: get, path: "/v1/network", serve: answer(s.charter)},
		{method: http.MethodPatch, path: "/v1/network", params: []string{"wait"}, serve: answer(s.amend)},
		{method: get, path: "/v1/audit", params: []string{"wait"}, serve: answer(s.audit)},
		{method: get, path: "/v1/export", params: []string{"signed", "wait"}, serve: answer(s.export)},
		{method: post, path: "/v1/records", params: []string{"copies"}, serve: answer(s.submitRecords)},
		{method: get, path: "/v1/attributes", access: pageUsers, serve: answer(s.attributes)},
		{method: http.MethodPut, path: "/v1/attributes/{name...}", serve: answer(s.publish)},
		{method: http.MethodDelete, path: "/v1/attributes/{name...}", serve: answer(s.unpublish)},
		{method: get, path: "/v1/aggregates/{function}/{name...}", access: pageUsers, params: []string{"k", "watch", "period"}, serve: s.aggregate},
		{method: get, path: "/v1/find/{name...}", params: []string{"min", "max", "k", "min_score", "digest", "mapping"}, serve: answer(s.find)},
		{method: post, path: "/v1/broadcasts", serve: answer(s.broadcast)},
		{method: get, path: "/v1/events", serve: s.events},
		{method: http.MethodPut, path: "/v1/streams/{name}", params: []string{"rate"}, serve: s.sendStream},
		{method: http.MethodDelete, path: "/v1/streams/{name}", serve: answer(s.uploads.stop)},
		{method: get, path: "/v1/streams/{source}/{name}", params: []string{"live"}, serve: s.receiveStream},
		{method: http.MethodPut, path: "/v1/bandwidth", serve: answer(s.setBandwidth)},
	}
}

func (s *service) ring(r *http.Request) (peer.Ring, error) { return s.peer.Ring(r.Context()) }

func (s *service) status(r *http.Request) (peer.Status, error) { return s.peer.Status(r.Context()) }

func (s *service) invite(r *http.Request) (Invite, error) {
	line, err := s.peer.Invite(r.Context())
	if err != nil {
		return Invite{}, err
	}
	invite, err := charter.ParseInvite(line)
	return Invite{line, invite.LoopbackOnly()}, err
}

func (s *service) top(w http.ResponseWriter, r *http.Request) error {
	var query peer.Query
	var wait, watching bool
	params := r.URL.Query()
	err := errors.Join(readK(params, &query.K), readFlag(params, "all", &query.All), readFlag(params, "power", &query.Power),
		readFlag(params, "fresh", &query.Fresh), readFlag(params, "live", &query.Live), readFlag(params, "wait", &wait), readFlag(params, "watch", &watching))
	if err == nil && wait {
		err = s.peer.Wait(r.Context())
	}
	if err != nil {
		return err
	}
	if watching {
		return watch(s, w, r, func(ctx context.Context) iter.Seq2[trust.Ranking, error] { return s.peer.Watch(ctx, query) })
	}
	return answer(func(r *http.Request) (trust.Ranking, error) { return s.peer.Top(r.Context(), query) })(w, r)
}

func (s *service) score(r *http.Request) (peer.Standing, error) {
	var with Extras
	if err := errors.Join(readFlag(r.URL.Query(), "explain", &with.Explanation), readFlag(r.URL.Query(), "proof", &with.Proof)); err != nil {
		return peer.Standing{}, err
	}
	find := s.peer.Score
	switch {
	case with.Proof && with.Explanation:
		find = s.peer.ProveAndExplain
	case with.Proof:
		find = s.peer.Prove
	case with.Explanation:
		find = s.peer.Explain
	}
	return find(r.Context(), r.PathValue("subject"))
}

func (s *service) submit(r *http.Request) (Receipt, error) {
	var wait bool
	var copies int
	ratings, err := decodeRatings(r.Body)
	if err = errors.Join(err, readFlag(r.URL.Query(), "wait", &wait), readCopies(r.URL.Query(), &copies)); err != nil {
		return Receipt{}, err
	}
	receipt, err := s.peer.Store(r.Context(), peer.Submission{Ratings: ratings, Copies: copies})
	if err == nil && wait {
		err = s.peer.Wait(r.Context())
	}
	return receiptOf(len(ratings), receipt), err
}

func (s *service) wait(r *http.Request) (peer.Status, error) {
	if err := s.peer.Wait(r.Context()); err != nil {
		return peer.Status{}, err
	}
	return s.status(r)
}
