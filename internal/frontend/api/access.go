package api

import (
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
)

// access says who may call a route.
type access int

const (
	tokenHolders access = iota
	// pageUsers may give the key of the web page's link instead of the token.
	pageUsers
	anyone
)

var errPageKey = errkind.Mark(peer.ErrNotAllowed, errors.New("the key of the web page's link is not enough for this: use the file `token` in the peer's folder"))

func (s *service) start(p *peer.Peer, token string) {
	s.peer, s.token, s.scraper = p, token, newScraper(p.Metrics())
	close(s.started)
}

func (s *service) hasStarted() bool {
	select {
	case <-s.started:
		return true
	default:
		return false
	}
}

// admit waits for the peer to start, unless the route is for anyone.
func (s *service) admit(needed access, w http.ResponseWriter, r *http.Request) error {
	if needed == anyone {
		return nil
	}
	if !s.hasStarted() {
		select {
		case <-s.started:
		case <-s.closing.Done():
			return peer.ErrClosed
		case <-r.Context().Done():
			return r.Context().Err()
		}
	}
	switch fromPage := bears(r, s.pageKey); {
	case bears(r, s.token), fromPage && needed == pageUsers:
		return nil
	case fromPage:
		return errPageKey
	}
	w.Header().Set("WWW-Authenticate", "Bearer")
	return errUnauthorized
}

func bears(r *http.Request, token string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare([]byte(strings.TrimSpace(given)), []byte(token)) == 1
}
