package api

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

func TestAClientThatKnowsNoTrailersCannotTakeABrokenStreamForWhole(t *testing.T) {
	client, access := serve(t)
	status, err := client.Status(t.Context())
	require.NoError(t, err)
	content, feed := io.Pipe()
	sent := make(chan error, 1)
	go func() {
		_, err := client.SendStream(t.Context(), "feed", 1e6, io.MultiReader(strings.NewReader("half"), content))
		sent <- err
	}()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, access.URL+"/v1/streams/"+status.ID.String()+"/feed", nil)
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+access.Token)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer func() { require.NoError(t, response.Body.Close()) }()
	feed.CloseWithError(errors.New("bad disk"))
	got, err := io.ReadAll(response.Body)
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
	require.Equal(t, "half", string(got))
	require.ErrorContains(t, <-sent, "reading what is to be sent: bad disk")
}

func TestARefusedStreamLeavesItsContentUnread(t *testing.T) {
	client, _ := serve(t)
	_, err := client.SendStream(t.Context(), "feed", 1e9, iotest.ErrReader(errors.New("it was read")))
	require.ErrorContains(t, err, "the limit for one stream is 25MB/s")
}
