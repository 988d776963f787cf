package api

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// The routes of the charter and of audits, and their clients.

const amendmentExample = `{"alpha": 0.2, "anchors": [{"name": "alice", "weight": 1}], "quota": 1073741824, "ban": ["PEER ID"]}`

func (s *service) charter(r *http.Request) (peer.Charter, error) { return s.peer.Charter(r.Context()) }

func (s *service) amend(r *http.Request) (c peer.Charter, _ error) {
	var amendment peer.Amendment
	var wait bool
	err := errors.Join(decodeBody(r.Body, &amendment, amendmentExample), readFlag(r.URL.Query(), "wait", &wait))
	if err == nil {
		c, err = s.peer.Amend(r.Context(), amendment)
	}
	if err == nil && wait {
		err = s.peer.Wait(r.Context())
	}
	return c, err
}

func (s *service) audit(r *http.Request) (trust.Audit, error) {
	if err := s.waitIfAsked(r); err != nil {
		return trust.Audit{}, err
	}
	return s.peer.Audit(r.Context())
}

func (s *service) waitIfAsked(r *http.Request) error {
	var wait bool
	if err := readFlag(r.URL.Query(), "wait", &wait); err != nil || !wait {
		return err
	}
	return s.peer.Wait(r.Context())
}

// Charter returns the network's charter.
func (c *Client) Charter(ctx context.Context) (peer.Charter, error) {
	return call[peer.Charter](ctx, c, request{method: http.MethodGet, path: "/v1/network"})
}

// Amend changes the charter, and returns the new one.
func (c *Client) Amend(ctx context.Context, amendment peer.Amendment) (peer.Charter, error) {
	body, err := json.Marshal(amendment)
	if err != nil {
		return peer.Charter{}, errkind.Invalid("a number of the change is not finite (%w)", err)
	}
	return call[peer.Charter](ctx, c, request{method: http.MethodPatch, path: "/v1/network", body: body})
}

// Audit has the peer recompute the served epoch.
func (c *Client) Audit(ctx context.Context) (trust.Audit, error) {
	return call[trust.Audit](ctx, c, request{method: http.MethodGet, path: "/v1/audit"})
}
