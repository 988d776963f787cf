package api

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
)

func TestRoutesThatHoldDataNeedTheTokenOrThePagesKey(t *testing.T) {
	client, access := serve(t)
	link, err := client.Link(t.Context())
	require.NoError(t, err)
	base, pageKey, _ := strings.Cut(link.URL, "/#token=")
	require.Equal(t, access.URL, base)
	require.NotEqual(t, access.Token, pageKey)
	open := []string{"/{$}", "/assets/{file}", "/openapi.yaml", "/healthz", "/readyz"}
	page := []string{"/v1/status", "/v1/ring", "/v1/top", "/v1/scores/{subject...}", "/v1/ratings", "/v1/attributes", "/v1/aggregates/{function}/{name...}"}
	for _, r := range new(service).routes() {
		if slices.Contains(open, r.path) {
			continue
		}
		for _, access.Token = range []string{"", "wrong"} {
			status, _ := send(t, access, r.method+" "+r.path, "")
			require.Equal(t, http.StatusUnauthorized, status, r.path)
		}
		access.Token = pageKey
		status, message := send(t, access, r.method+" "+r.path, "")
		require.NotEqual(t, http.StatusUnauthorized, status, r.path)
		require.Equal(t, !slices.Contains(page, r.path), status == http.StatusForbidden, "%s: %s", r.path, message)
	}
}

func TestAStartingPeerIsHealthyButNotReady(t *testing.T) {
	server, err := Listen(folder.Folder(t.TempDir()), Config{Address: "127.0.0.1:0", OpenMetrics: true})
	require.NoError(t, err)
	defer func() { require.NoError(t, server.Close()) }()
	expect := func(want map[string]int) {
		t.Helper()
		for path, status := range want {
			response, err := http.Get(server.URL() + path)
			require.NoError(t, err)
			require.NoError(t, response.Body.Close())
			require.Equal(t, status, response.StatusCode, path)
		}
	}
	expect(map[string]int{"/healthz": 200, "/readyz": 503, "/metrics": 200})
	p, err := peer.New(t.Context())
	require.NoError(t, err)
	require.NoError(t, server.Serve(p))
	expect(map[string]int{"/healthz": 200, "/readyz": 200, "/metrics": 200, "/v1/status": 401, "/assets/..%2Fweb.go": 404})
	require.NoError(t, p.Close())
	expect(map[string]int{"/healthz": 200, "/readyz": 503, "/metrics": 200})
}
