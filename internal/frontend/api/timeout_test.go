package api

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

// pipeListener gives a server one connection in memory, so that a test can run on a fake clock.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, open := <-l; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error {
	close(l)
	return nil
}

func (pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

// exchange sends the text of a request and nothing more, and reads the whole answer.
func exchange(t *testing.T, conn net.Conn, request string) (status int, body string) {
	t.Helper()
	defer func() { require.NoError(t, conn.Close()) }()
	_, err := io.WriteString(conn, request)
	require.NoError(t, err)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	data, err := io.ReadAll(response.Body)
	require.NoError(t, err, "the answer was cut after %q", data)
	require.NoError(t, response.Body.Close())
	return response.StatusCode, string(data)
}

func TestARequestEndsInGoodOrderAtItsTimeout(t *testing.T) {
	const stalled = "Content-Length: 100\r\n\r\n{"
	for _, c := range []struct {
		line, rest, answer string
		status             int
		after              time.Duration
	}{
		{"GET /watch?timeout=65s", "\r\n", "1\n", 200, 65 * time.Second},
		{"GET /watch?timeout=20h", "\r\n", "1\n", 200, 20 * time.Hour},
		{"GET /events?timeout=65s", "\r\n", "", 200, 65 * time.Second},
		{"GET /watch?timeout=2s", stalled, "1\n", 200, 2 * time.Second},
		{"PUT /body?timeout=2s", stalled, "did not arrive in time", 504, 2 * time.Second},
		{"PUT /body?timeout=1h", stalled, "did not arrive in time", 504, time.Minute},
		{"PUT /body", stalled, "did not arrive in time", 504, time.Minute},
		{"PUT /body?timeout=2s&k=1", stalled, "no parameter", 400, 2 * time.Second},
		{"PUT /nowhere?timeout=2s", stalled, "no route", 404, 2 * time.Second},
		{"GET /starting?timeout=2s", "\r\n", "did not finish in time", 504, 2 * time.Second},
	} {
		t.Run(c.line, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := &service{closing: t.Context(), started: make(chan struct{})}
				server, listener := newHTTPServer(newHandler(s, idleRoutes(s), site{})), make(pipeListener, 1)
				client, served := net.Pipe()
				listener <- served
				go func() { _ = server.Serve(listener) }() // until it is closed
				defer func() { require.NoError(t, server.Close()) }()
				began := time.Now()
				status, body := exchange(t, client, c.line+" HTTP/1.1\r\nHost: localhost\r\n"+c.rest)
				require.Equal(t, c.status, status, body)
				require.Contains(t, body, c.answer)
				require.Equal(t, c.after, time.Since(began))
			})
		})
	}
}

// idleRoutes are built like the real ones, for a peer that has no news.
func idleRoutes(s *service) []route {
	values := func(ctx context.Context, first ...int) iter.Seq2[int, error] {
		return func(yield func(int, error) bool) {
			for _, value := range first {
				if !yield(value, nil) {
					return
				}
			}
			<-ctx.Done()
			yield(0, ctx.Err())
		}
	}
	return []route{
		{method: http.MethodGet, path: "/watch", access: anyone, serve: func(w http.ResponseWriter, r *http.Request) error {
			return watch(s, w, r, func(ctx context.Context) iter.Seq2[int, error] { return values(ctx, 1) })
		}},
		{method: http.MethodGet, path: "/events", access: anyone, serve: func(w http.ResponseWriter, r *http.Request) error {
			out, ctx, end := s.openStream(w, r)
			defer end()
			return cmp.Or(out.begin(), pour(out, values(ctx)))
		}},
		{method: http.MethodPut, path: "/body", access: anyone, serve: answer(s.setBandwidth)},
		{method: http.MethodGet, path: "/starting", serve: answer(s.status)},
	}
}

func TestAStalledBodyEndsAtTheTimeoutOnEveryRoute(t *testing.T) {
	_, access := serve(t)
	for line, operation := range operations(loadDescription(t)) {
		if operation.RequestBody == nil {
			continue
		}
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(access.URL, "http://"))
		require.NoError(t, err)
		require.NoError(t, conn.SetDeadline(time.Now().Add(readTimeout/2)))
		status, body := exchange(t, conn, fmt.Sprintf("%s?timeout=20ms HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: 100\r\n\r\n{",
			strings.Replace(line, "{name}", "x", 1), access.Token))
		require.Equal(t, http.StatusGatewayTimeout, status, "%s: %s", line, body)
	}
}
