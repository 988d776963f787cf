package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
)

const maxTimeout = 24 * time.Hour

// route is one method on one path.
type route struct {
	method, path string
	access       access
	// params are the query parameters that it takes, beside timeout.
	params []string
	serve  func(http.ResponseWriter, *http.Request) error
}

func newHandler(s *service, routes []route, own site) http.Handler {
	mux, byPath := http.NewServeMux(), map[string][]route{}
	for _, r := range routes {
		byPath[r.path] = append(byPath[r.path], r)
	}
	for path, routes := range byPath {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			if err := s.dispatch(routes, w, r); err != nil {
				writeError(w, err)
			}
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		writeError(w, errkind.Mark(peer.ErrNotFound, fmt.Errorf("there is no route %.100q: try /v1/status or /v1/top", r.URL.Path)))
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r, cancel := withTimeout(w, r)
		defer cancel()
		if err := own.check(r); err != nil {
			writeError(w, err)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

// withTimeout applies the request's timeout to its context and its body. It passes over
// a malformed one, which checkQuery refuses once the caller has been admitted.
func withTimeout(w http.ResponseWriter, r *http.Request) (*http.Request, context.CancelFunc) {
	var timeout time.Duration
	if readDuration(r.URL.Query(), "timeout", &timeout) != nil || timeout == 0 {
		return r, func() {}
	}
	// The server lifts this deadline at the body's end. Without a body it would stay, and break the connection.
	if r.Body != http.NoBody && timeout < readTimeout {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(timeout)) // a broken connection fails the read
	}
	ctx, cancel := context.WithTimeout(r.Context(), min(timeout, maxTimeout))
	return r.WithContext(ctx), cancel
}

func allowWriting(w http.ResponseWriter, patience time.Duration) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(patience)) // a broken connection fails the write
}

// dispatch picks among the routes of one path.
func (s *service) dispatch(routes []route, w http.ResponseWriter, r *http.Request) error {
	var methods []string
	for _, rt := range routes {
		if r.Method == rt.method || r.Method == http.MethodHead && rt.method == http.MethodGet {
			return s.serveRoute(rt, w, r)
		}
		methods = append(methods, rt.method)
	}
	w.Header().Set("Allow", strings.Join(methods, ", "))
	return fmt.Errorf("%w: use %s", errMethod, strings.Join(methods, " or "))
}

func (s *service) serveRoute(rt route, w http.ResponseWriter, r *http.Request) error {
	err := s.admit(rt.access, w, r)
	if err == nil {
		err = rt.checkQuery(r)
	}
	if err == nil {
		err = rt.serve(w, r)
	}
	if errors.Is(err, context.DeadlineExceeded) && !errors.Is(err, errStalled) && r.Context().Err() != nil {
		return errkind.Timeout("the peer did not finish in time: try again with a longer timeout")
	}
	return err
}

func (rt route) checkQuery(r *http.Request) error {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return errkind.Invalid("the query is malformed (%v): separate parameters with &, and write a %% as %%25", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if name != "timeout" && !slices.Contains(rt.params, name) {
			return errkind.Invalid("there is no parameter %.40q: this route takes %s", name, strings.Join(append(slices.Clip(rt.params), "timeout"), ", "))
		}
	}
	return readDuration(query, "timeout", new(time.Duration))
}

// answer makes a route of a function that returns the body.
func answer[T any](f func(*http.Request) (T, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
		body, err := f(r)
		if err == nil {
			writeJSON(w, http.StatusOK, body)
		}
		return err
	}
}

func writeError(w http.ResponseWriter, err error) {
	writeJSON(w, statusOf(err), errorBody{err.Error()})
}

func writeJSON[T any](w http.ResponseWriter, status int, body T) {
	begin(w, status, "application/json")
	if err := json.NewEncoder(w).Encode(body); err != nil {
		log.Debugw("could not send an answer", "err", err)
	}
}

func begin(w http.ResponseWriter, status int, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	allowWriting(w, readTimeout)
	w.WriteHeader(status)
}
