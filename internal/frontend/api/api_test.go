package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

const proxyHost = "trust.example"

func serve(t *testing.T) (*Client, folder.Access) {
	t.Helper()
	dir := folder.Folder(t.TempDir())
	p, err := peer.New(t.Context())
	require.NoError(t, err)
	server, err := Listen(dir, Config{Address: "127.0.0.1:0", Hosts: []string{proxyHost}})
	require.NoError(t, err)
	require.NoError(t, server.Serve(p))
	t.Cleanup(func() {
		require.NoError(t, server.Close())
		require.NoError(t, p.Close())
	})
	access, err := dir.Access()
	require.NoError(t, err)
	return NewClient(dir), access
}

// send returns the status and the error text, if any, of a request such as "GET /v1/top".
func send(t *testing.T, access folder.Access, line, body string, changes ...func(*http.Request)) (int, string) {
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(t.Context(), method, access.URL+path, strings.NewReader(body))
	require.NoError(t, err)
	r.Header.Set("Authorization", "Bearer "+access.Token)
	for _, change := range changes {
		change(r)
	}
	response, err := http.DefaultClient.Do(r)
	require.NoError(t, err)
	var failure errorBody
	require.NoError(t, json.NewDecoder(response.Body).Decode(&failure))
	require.NoError(t, response.Body.Close())
	return response.StatusCode, failure.Error
}

func TestBadRequestsGetAStatusAndACause(t *testing.T) {
	client, access := serve(t)
	const post, good = "POST /v1/ratings", `{"ratings": [{"subject": "bob", "value": 1}, `
	for _, c := range []struct {
		line, body string
		status     int
		message    string
	}{
		{"GET /v1/top?k=0", "", 400, "1 to 10000"},
		{"GET /v1/top?k=10001", "", 400, "1 to 10000"},
		{"GET /v1/top?k=10000", "", 200, ""},
		{"POST /v1/network", "", 405, "use GET or PATCH"},
		{"PATCH /v1/network", `{"replicas": 5}`, 400, "replicas"},
		{"PATCH /v1/network", `{"ban": ["bob"]}`, 400, "peer ID"},
		{"POST /v1/records", `{"records": ["AAAA"]}`, 400, "record 1"},
		{"GET /v1/top?k=ten", "", 400, "whole number"},
		{"GET /v1/top?fresh=maybe", "", 400, "true or false"},
		{"GET /v1/top?k=%zz", "", 400, "malformed"},
		{"GET /v1/find/x?min=1;max=2", "", 400, "malformed"},
		{"GET /v1/find/x?min=few", "", 400, "use a number"},
		{"GET /v1/find/x?max=NaN", "", 400, "NaN"},
		{"GET /v1/find/x?digest=md5", "", 400, "q-digest"},
		{"GET /v1/find/x?min=2&max=1", "", 200, ""},
		{"GET /v1/top?n=3", "", 400, "no parameter"},
		{"GET /v1/top?timeout=5", "", 400, "30s"},
		{"GET /v1/scores/nobody", "", 404, "no score"},
		{"GET /v1/scores/", "", 400, "empty"},
		{"PUT /v1/attributes/x", `{}`, 400, `no "value"`},
		{"PUT /v1/attributes/x", `{"value": 1e31}`, 400, "1e30"},
		{"PUT /v1/attributes/", `{"value": 1}`, 400, "empty"},
		{"PUT /v1/attributes/score", `{"value": 1}`, 400, "reputation"},
		{"GET /v1/aggregates/mean/x", "", 400, "avg"},
		{"GET /v1/aggregates/p101/x", "", 400, "p100"},
		{"GET /v1/aggregates/sum/x?period=1s", "", 400, "add watch"},
		{"GET /v1/aggregates/sum/x?watch&period=1ms", "", 400, "100ms"},
		{"POST /v1/broadcasts", `{"topic": "t"}`, 400, `either "text"`},
		{"POST /v1/broadcasts", `{"text": "` + strings.Repeat("x", 256<<10+1) + `"}`, 400, "256 KiB"},
		{"GET /v2/top", "", 404, "no route"},
		{"GET /v1/ratings", "", 405, "use POST"},
		{post, "", 400, "send JSON"},
		{post, "{}", 400, `no "ratings"`},
		{post, good + `{"subject": "eve"}]}`, 400, "rating 2 has no value"},
		{post, good + `{"subject": 7, "value": 1}]}`, 400, "cannot be a JSON number"},
		{post, good + `{"ratr": "al", "subject": "eve", "value": 1}]}`, 400, "ratr"},
		{post, good + `{"subject": "eve", "value": 1, "time": "soon"}]}`, 400, "rating 2: time"},
		{post, good + `{"subject": "eve", "value": 1, "time": 4000000000}]}`, 400, "10 minutes"},
		{post, good + `{"subject": "eve", "value": 1}]} {}`, 400, "more follows"},
		{post, good + "{\"subject\": \"\xff\", \"value\": 1}]}", 400, "UTF-8"},
		{post, good + strings.Repeat(" ", maxBodyBytes), 413, "16 MiB"},
	} {
		status, message := send(t, access, c.line, c.body)
		require.Equal(t, c.status, status, message)
		require.Contains(t, message, c.message)
	}
	status, err := client.Wait(t.Context())
	require.NoError(t, err)
	require.Zero(t, status.Records)
}

func TestTimesAreNumbersOrText(t *testing.T) {
	client, access := serve(t)
	status, message := send(t, access, "POST /v1/ratings?wait=true", `{"ratings": [
		{"rater": "al", "subject": "bob", "value": 1, "time": 1700000000.5},
		{"rater": "al", "subject": "bob", "value": -1, "time": "2023-11-14T22:13:20.4Z"},
		{"rater": "al", "subject": "eve", "value": -1, "time": null}]}`)
	require.Equal(t, http.StatusOK, status, message)
	top, err := client.Top(t.Context(), peer.Query{K: 1})
	require.NoError(t, err)
	require.Equal(t, "bob", top.Top[0].Subject)
}

func TestAnyNameSurvivesTheURL(t *testing.T) {
	client, _ := serve(t)
	var ratings []trust.Rating
	for _, name := range []string{".", "..", "/", "a/../b", "a//b/", "50%", "a b+c?d#e", "日本"} {
		ratings = append(ratings, trust.Rating{Subject: name, Value: 1})
	}
	submit(t, client, ratings)
	_, err := client.Wait(t.Context())
	require.NoError(t, err)
	for _, r := range ratings {
		standing, err := client.Score(t.Context(), r.Subject, Extras{})
		require.NoError(t, err, r.Subject)
		require.Equal(t, r.Subject, standing.Subject)
	}
}

func TestSubmitSplitsWhatOutgrowsABody(t *testing.T) {
	client, _ := serve(t)
	swelling := strings.Repeat("<", 250) // six bytes each in JSON
	ratings := make([]trust.Rating, maxBodyBytes/(2*6*len(swelling)))
	for i := range ratings {
		ratings[i] = trust.Rating{Subject: swelling, Value: 1, Ref: fmt.Sprint(swelling, i)}
	}
	submit(t, client, ratings)
	status, err := client.Wait(t.Context())
	require.NoError(t, err)
	require.Equal(t, len(ratings), status.Ratings)
}

func TestAnotherSitesPageIsRefusedEvenWithTheToken(t *testing.T) {
	_, access := serve(t)
	own := strings.TrimPrefix(access.URL, "http://")
	for _, c := range []struct {
		host, origin string
		status       int
	}{
		{own, "", 200}, {own, access.URL, 200}, {"localhost:1", "http://LOCALHOST:1", 200}, {"[::1]:1", "", 200}, {proxyHost, "https://" + proxyHost, 200},
		{"evil.example", "", 403}, {"evil.example", "http://evil.example", 403}, {"localhost.evil.example", "", 403}, {"192.0.2.1", "", 403},
		{own, "http://evil.example", 403}, {own, "null", 403}, {own, "http://127.0.0.1:1", 403},
	} {
		for _, path := range []string{"/v1/invite", "/healthz"} {
			status, _ := send(t, access, "GET "+path, "", func(r *http.Request) {
				if r.Host = c.host; c.origin != "" {
					r.Header.Set("Origin", c.origin)
				}
			})
			require.Equal(t, c.status, status, c)
		}
	}
}

func submit(t *testing.T, client *Client, ratings []trust.Rating) {
	t.Helper()
	_, err := client.Submit(t.Context(), ratings, 0, func(int) {})
	require.NoError(t, err)
}
