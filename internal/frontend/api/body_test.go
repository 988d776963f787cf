package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

func TestABodyThatLeavesANameInDoubtIsRefused(t *testing.T) {
	client, access := serve(t)
	const post = "POST /v1/ratings"
	rating := func(fields string) string { return `{"ratings": [{"value": 1, ` + fields + `}]}` }
	for _, c := range []struct{ line, body, message string }{
		{post, rating(`"subject": "x\ud800"`), "surrogate"},
		{post, rating(`"subject": "x", "rater": "\udc00\ud800"`), "surrogate"},
		{post, rating(`"subject": "x", "ref": "\ud83dx"`), "surrogate"},
		{post, rating(`"subject": "x", "rater": null`), "/ratings/0/rater is null"},
		{post, rating(`"subject": "x", "Rater": null`), "is null"},
		{post, rating(`"subject": "x", "rater": " "`), "the name is empty"},
		{post, rating(`"subject": null`), "the name is empty"},
		{post, rating(`"subject": "x", "rater": "al", "rater": "eve"`), "/ratings/0/rater is given twice"},
		{post, rating(`"subject": "x", "\u017fUBJECT": "y"`), "is given twice"},
		{post, `{"ratings": [{"rater": "al", "subject": "x", "value": 1}], "ratings": [{"subject": "y"}]}`, "/ratings is given twice"},
		{"PATCH /v1/network", `{"anchors": [{"name": "x\ud800", "weight": 1}]}`, "surrogate"},
		{"PATCH /v1/network", `{"anchors": [{"name": null, "weight": 1}]}`, "the name is empty"},
		{"PATCH /v1/network", `{"remove_anchors": [null]}`, "/remove_anchors/0 is null"},
		{"PATCH /v1/network", `{"ban": [""]}`, "peer ID"},
		{"POST /v1/broadcasts", `{"topic": "x\udfff", "text": "hi"}`, "surrogate"},
		{"POST /v1/broadcasts", `{"text": "\ud800"}`, "surrogate"},
		{"PUT /v1/attributes/x", `{"value": 1, "value": 2}`, "is given twice"},
		{"PUT /v1/attributes/x%ED%A0%80", `{"value": 1}`, "UTF-8"},
		{"PUT /v1/streams/x%FF", "", "UTF-8"},
		{"GET /v1/scores/x%FF", "", "UTF-8"},
		{"GET /v1/find/x%FF", "", "UTF-8"},
		{"GET /v1/aggregates/sum/x%FF", "", "UTF-8"},
	} {
		t.Run(c.line+" "+c.body, func(t *testing.T) {
			status, message := send(t, access, c.line, c.body)
			require.Equal(t, http.StatusBadRequest, status, message)
			require.Contains(t, message, c.message)
		})
	}
	status, err := client.Wait(t.Context())
	require.NoError(t, err)
	require.Zero(t, status.Records)
}

func TestWhatReleasedClientsSendKeepsItsMeaning(t *testing.T) {
	ratings, err := decodeRatings(strings.NewReader(`{"Ratings": [
		{"rater": "", "subject": "\ud83d\ude00", "value": 1, "ref": ""},
		{"RATER": "\ufffd", "Subject": "\\ud800", "Value": 2, "ref": null, "time": null}]}`))
	require.NoError(t, err)
	require.Equal(t, []trust.Rating{{Subject: "😀", Value: 1}, {Rater: "\ufffd", Subject: `\ud800`, Value: 2}}, ratings)
	var amendment peer.Amendment
	require.NoError(t, decodeBody(strings.NewReader(`{"alpha": null, "ban": null, "trees": 2}`), &amendment, ""))
	require.Equal(t, peer.Amendment{Trees: new(2)}, amendment)
}

func listOf(key, entry string, bytes int) []byte {
	return []byte(`{"` + key + `":[` + strings.Repeat(entry+",", bytes/(len(entry)+1)) + entry + `]}`)
}

func TestAListOfTinyEntriesIsRefusedBeforeItIsBuilt(t *testing.T) {
	const size = 1 << 20
	expectCheapRefusal[ratingsBody](t, listOf("ratings", `{}`, size))
	expectCheapRefusal[recordsBody](t, listOf("records", `""`, size))
	expectCheapRefusal[peer.Amendment](t, listOf("anchors", `{}`, size))
	expectCheapRefusal[peer.Amendment](t, listOf("remove_anchors", `0`, size))
	expectCheapRefusal[Content](t, listOf("data", `0`, size))
	var keys strings.Builder
	for i := range size / 10 {
		fmt.Fprintf(&keys, `"%d":0,`, i)
	}
	expectCheapRefusal[valueBody](t, []byte(`{`+keys.String()+`"value":1}`))
}

func expectCheapRefusal[T any](t *testing.T, data []byte) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := decodeStrictly(data, new(T))
	runtime.ReadMemStats(&after)
	require.ErrorContains(t, err, "too many", "%.20s", data)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(len(data)), "%.20s", data)
}

func TestTheDensestValidListsPass(t *testing.T) {
	for key, entry := range map[string]string{"ratings": `{"subject":"a","value":1}`, "anchors": `{"name":"a","weight":1}`} {
		require.GreaterOrEqual(t, len(entry+","), bytesPerEntry, key)
	}
	require.NoError(t, checkJSON(listOf("remove_anchors", `"a"`, 4*100_000)), "as many as a network can have")
	require.NoError(t, checkJSON(listOf("data", `0`, 2*(peer.MaxData-1))), "a broadcast as a list of numbers")
}

func TestRecordsOfASignerWithoutTheRightAreForbidden(t *testing.T) {
	client, access := serve(t)
	network, err := client.Charter(t.Context())
	require.NoError(t, err)
	stranger, _, err := crypto.GenerateEd25519Key(nil)
	require.NoError(t, err)
	for id, want := range map[trust.NetworkID]int{network.Network: http.StatusForbidden, {1}: http.StatusBadRequest} {
		records, err := trust.Sign(stranger, id, []trust.Rating{{Rater: "alice", Subject: "bob", Value: 1, Time: time.Unix(1e9, 0)}})
		require.NoError(t, err)
		body, err := json.Marshal(recordsBody{[][]byte{records[0].Bytes()}})
		require.NoError(t, err)
		status, message := send(t, access, "POST /v1/records", string(body))
		require.Equal(t, want, status, message)
	}
}

func BenchmarkDecodeRatings(b *testing.B) {
	body, err := encodeRatings(sample.Generate(1, 2000, batchRatings).Ratings)
	require.NoError(b, err)
	b.SetBytes(int64(len(body)))
	for b.Loop() {
		require.NoError(b, decodeStrictly(body, &ratingsBody{}))
	}
}
